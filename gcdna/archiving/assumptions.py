"""What an order assumes where its user knows no better. docs/archiving.md gives the reasons."""

from typing import Any

# The inner parts of Illumina's TruSeq adapters, as on the pools of Gimpel and others (Nature Communications, 2025).
PRIMERS = ("ACACGACGCTCTTCCGATCT", "AGACGTGTGCTCTTCCGATCT")
# Illumina's reads start just after those primers, so one of 150 nt holds all that lies between them.
LENGTH = 190
LENGTH_WITH_PRICES = 250  # Two mates of 150 nt still overlap well.
LEAST_DROPOUT = 0.05  # Even after a flawless pilot, storage and the PCR after it may lose oligos.
USUAL_SKEW = 0.5  # This is taken for a channel that gives every oligo the same reads, as no real run does.
MARGIN = 0.25  # The plan is for this much more of all damage, since the run is years away.
MOST_BYTES = 10_000_000  # of the archive. The dry run of a larger one would take over half an hour.

# These change the profile of the same name. Each is worse than the public run behind that profile.
_OF_ANY_POOL = {"coverage": 30, "skew": 0.7, "dropout": LEAST_DROPOUT, "chimeras": 0.02}
WARY_SETTINGS: dict[str, dict[str, Any]] = {
    "illumina": {"edit_rate": 0.005, "synthesis_rate": 0.005, "synthesis_mix": (0.3, 0.6, 0.1), **_OF_ANY_POOL},
    "nanopore": {"edit_rate": 0.06, "flanks": 30, **_OF_ANY_POOL},
}
# This is the run that recover.py is promised to read.
GOOD_RUN: dict[str, Any] = {
    "edit_rate": 0.005, "coverage": 30, "skew": 0.3, "dropout": LEAST_DROPOUT, "both_strands": True,
}  # fmt: skip
