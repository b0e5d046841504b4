"""Consensus under an error model that is learnt from the run: a pair HMM with contexts, runs and qualities."""
