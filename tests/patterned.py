"""A sequencer in plain Python whose errors have a pattern, independent of gcdna's simulator.

It shortens runs of one base, takes A for G after C, inserts in runs, and gives most of its errors low qualities.
"""

from helpers import revcomp


def sequenced(oligo, rng, harshness=1.0):
    """A read of this strand, and its qualities as FASTQ has them."""
    calls, doubtful = [], False
    for at, base in enumerate(oligo):
        in_a_run = oligo[max(at - 2, 0) : at] == 2 * base
        if rng.random() < harshness * (0.2 if in_a_run else 0.008):
            doubtful = True
            continue
        chance = harshness * 0.01
        while rng.random() < chance:
            calls.append((rng.choice("ACGT"), True))
            chance = 0.35
        if oligo[at - 1 : at + 1] == "CA" and rng.random() < harshness * 0.2:
            base, doubtful = "G", True
        elif rng.random() < harshness * 0.006:
            base, doubtful = rng.choice("ACGT".replace(base, "")), True
        calls.append((base, doubtful))
        doubtful = False
    low = (rng.random() < (0.8 if doubtful else 0.08) for _, doubtful in calls)
    return "".join(base for base, _ in calls), "".join(rng.choice("$%&'(" if each else "56789:") for each in low)


def run_of(oligos, depth, rng, harshness=1.0):
    """Reads of both strands, oligo by oligo."""
    strands = (revcomp(oligo) if rng.random() < 0.5 else oligo for oligo in oligos for _ in range(depth))
    return [sequenced(strand, rng, harshness) for strand in strands]


def as_fastq(reads):
    return "".join(f"@r{number}\n{bases}\n+\n{scores}\n" for number, (bases, scores) in enumerate(reads)).encode()
