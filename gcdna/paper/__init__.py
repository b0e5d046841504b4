"""The theory and the experiments of the GC+ paper."""
