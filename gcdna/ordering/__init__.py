"""The encoding of files as an order of oligos, and the checks on an order before it is written."""
