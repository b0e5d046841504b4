"""Decoders of the tree code, written plainly. They are the kernel's oracles and the benchmark's baseline.

The code itself comes from `plain_format`, and so from docs/format.md. Reads are bare and on the codeword's strand.
"""

from itertools import product

from plain_format import bits_by_base, mix, next_state


def extended(row, base, read, rates):
    """row[i] is Pr(the read's first i bases | the codeword so far), as a ratio to random DNA. One base more."""
    substitution, deletion, insertion = rates
    right = 1 - sum(rates)
    fits = [4 * (right if seen == base else substitution / 3) for seen in read]
    after_insertion = insertion / (right + substitution)
    new = [chance * deletion for chance in row]
    for at, fit in enumerate(fits):
        new[at + 1] += (row[at] + (row[at - 1] * after_insertion if at else 0)) * fit
    return new


def beam_search(read, level, length, rates, width):
    """The likeliest message that a beam of this width reaches, and its share among those that it reaches."""
    beam = [("", mix(level), [1.0] + [0.0] * len(read))]
    for position, count in enumerate(bits_by_base(level, length)):
        children = []
        for (bits, state, row), more in product(beam, map("".join, product("01", repeat=count))):
            value = int(more or "0", 2)
            child_row = extended(row, "ACGT"[state % 4 ^ value], read, rates)
            children.append((bits + more, next_state(state, value, position, length), child_row))
        beam = sorted(children, key=lambda child: -sum(child[2]))[:width]
    bits, _, row = max(beam, key=lambda leaf: leaf[2][-1])
    message = "".join("ACGT"[int(bits[at : at + 2], 2)] for at in range(0, len(bits), 2))
    return message, row[-1] / sum(leaf[2][-1] for leaf in beam)
