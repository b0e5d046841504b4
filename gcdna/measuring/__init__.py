"""Measuring a run against the oligos that it is of, and fitting a channel to it."""
