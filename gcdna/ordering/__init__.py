"""Encoding files as an order of oligos, and checking the order before it is written."""
