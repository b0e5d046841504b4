"""Sequence files, and what turns raw reads into candidate codewords: pairing, trimming, consensus."""
