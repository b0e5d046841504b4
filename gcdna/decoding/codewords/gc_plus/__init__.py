"""The finders of the GC+ code, with a check word or lean."""
