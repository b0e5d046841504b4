"""The tree code of tough oligos, and its sequential decoder."""
