"""Choosing encode options for a channel by trying them."""
