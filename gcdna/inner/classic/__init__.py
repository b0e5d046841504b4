"""The decoder of the GC+ paper."""
