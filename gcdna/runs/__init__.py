"""The files of a sequencing run: formats, archives, mates, live runs, and the faults of sequencers."""
