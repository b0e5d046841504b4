"""The measurement of a sequencing run against its oligos, and the fit of a channel to that run."""
