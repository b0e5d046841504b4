"""The GC+ code (Kas Hanna, arXiv:2402.01244): its parity protections, codebooks and two decoders."""
