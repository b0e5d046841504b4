"""Soft decoding: beam searches that weigh each base of one read, or of a few reads of one oligo, by its quality."""
