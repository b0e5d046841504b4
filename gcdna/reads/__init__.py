"""Sequence algorithms: merging, trimming, clustering, assembly and consensus."""
