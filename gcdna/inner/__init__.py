"""The inner codes and their decoders: the GC+ code and the tree code of tough oligos.

"The paper" in this package is that of GC+ (Kas Hanna, arXiv:2402.01244).
"""
