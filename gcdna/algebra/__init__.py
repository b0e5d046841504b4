"""GF(2^m) and Reed-Solomon primitives."""
