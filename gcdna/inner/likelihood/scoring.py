"""The likelihood of a read given a codeword, and the tally of the codewords found for one read."""

from typing import NamedTuple

import numpy as np

from ...base.arrays import Bases, BitWords, Probabilities
from ...base.jit import helper, signed
from ...base.sequences import UNKNOWN
from ...channel.model import EditRates

# Real deletions come in bursts too. This share of the deletions starts a burst, and a burst goes on with this chance at
# each symbol.
BURST_SHARE = 0.01
BURST_GOES_ON = 0.75
MOST_DRIFT = 48  # a burst of 40, and the indels that a search adds
SURE = 0.9995  # A search stops at this confidence. Going on would remove fewer errors than the search leaves anyway.
_BAND_MARGIN = 3  # Alignments that stray further have six more indels than they need.
_CONTEXT = 6  # symbols around the edits that are aligned in full
_NEGLIGIBLE = 1e-4  # A codeword with less than this share of the total is not remembered, and may be counted twice.
BEST, TOTAL, UNSEEN = 0, 1, 2  # indices of `Tally.sums`


class Tally(NamedTuple):
    """The likelihoods of the codewords found for one read so far, and scratch space for scoring more."""

    rates: EditRates
    alphabet: int
    sums: Probabilities  # likelihoods: the BEST found, the TOTAL found, and what is expected of all UNSEEN codewords
    best: Bases  # the likeliest codeword found
    seen: BitWords  # a count, then hashes of the codewords that added much to the total
    salts: BitWords  # for those hashes: a random number for each position
    candidate: Bases  # the codeword that is being scored
    rows: Probabilities  # the forward algorithm's current row, outside and inside a burst


def make_tally(rates: EditRates, alphabet: int, length: int) -> Tally:
    best, candidate = np.zeros(length, np.uint8), np.zeros(length, np.uint8)
    seen, salts = np.zeros(256, np.int64), np.random.default_rng(0).integers(1 << 52, size=length)
    return Tally(rates, alphabet, np.zeros(3), best, seen, salts, candidate, np.zeros((2, 4 * MOST_DRIFT)))


@helper
def likelihood(tally: Tally, codeword: Bases, read: Bases) -> float:
    """Return Pr(read | codeword), summed over all alignments in a band (the forward algorithm).

    Cell k of a row is the drift `low + k`. A row is updated in place, from left to right.
    """
    rates, shift = tally.rates, len(read) - len(codeword)
    low, width = min(shift, 0) - _BAND_MARGIN, abs(shift) + 2 * _BAND_MARGIN + 1
    match = 1 - rates.substitution - rates.deletion - rates.insertion
    mismatch, insertion = rates.substitution / (tally.alphabet - 1), rates.insertion / tally.alphabet
    unknown, opening = (match + rates.substitution) / tally.alphabet, rates.deletion * BURST_SHARE
    plain, burst = tally.rows[0, : width + 1], tally.rows[1, : width + 1]
    plain[:], burst[:] = 0.0, 0.0
    for k in range(-low, width):
        plain[k] = insertion ** (k + low)
    for j in range(len(codeword)):
        left = 0.0
        for k in range(width):
            at = j + low + k
            value = plain[k + 1] * rates.deletion + burst[k + 1] * (1 - BURST_GOES_ON)
            burst[k] = plain[k + 1] * opening + burst[k + 1] * BURST_GOES_ON
            if 0 <= at < len(read):
                value += plain[k] * (match if read[at] == codeword[j] else unknown if read[at] == UNKNOWN else mismatch)
            plain[k] = left = value + left * insertion
    return plain[shift - low]


@helper
def _quick_likelihood(tally: Tally, codeword: Bases, read: Bases) -> float:
    """Approximate `likelihood` by aligning only the stretch in which the codeword and the read differ.

    Where the two start or end alike, all but a negligible share of the alignments match base for base.
    """
    shorter, ahead, behind = min(len(codeword), len(read)), 0, 0
    while ahead < shorter and codeword[ahead] == read[ahead]:
        ahead += 1
    while behind < shorter and codeword[len(codeword) - 1 - behind] == read[len(read) - 1 - behind]:
        behind += 1
    # An indel in a repeat may lie anywhere in the repeat. The common prefix and the common suffix then overlap, and
    # both are cut back to leave the overlap out.
    ahead, behind = min(ahead, shorter - behind), min(behind, shorter - ahead)
    ahead, behind = max(ahead - _CONTEXT, 0), max(behind - _CONTEXT, 0)
    match = 1 - tally.rates.substitution - tally.rates.deletion - tally.rates.insertion
    middle = likelihood(tally, codeword[ahead : len(codeword) - behind], read[ahead : len(read) - behind])
    return middle * match ** float(ahead + behind)


@helper
def consider(tally: Tally, body: Bases, suffix: Bases, read: Bases) -> bool:
    """Add the codeword `body` + `suffix` to the tally once. Return whether the best codeword is now nearly certain."""
    digest = 0
    for i in range(len(body)):
        tally.candidate[i] = body[i]
    for i in range(len(body)):
        digest += tally.salts[i] * signed(body[i])
    for i in range(len(suffix)):
        tally.candidate[len(body) + i] = suffix[i]
    for i in range(1, tally.seen[0] + 1):
        if tally.seen[i] == digest:
            return False
    value = _quick_likelihood(tally, tally.candidate, read)
    tally.sums[TOTAL] += value
    if value > _NEGLIGIBLE * (tally.sums[TOTAL] + tally.sums[UNSEEN]) and tally.seen[0] + 1 < len(tally.seen):
        tally.seen[0] += 1
        tally.seen[tally.seen[0]] = digest
    if value > tally.sums[BEST]:
        tally.sums[BEST] = value
        for i in range(len(tally.best)):
            tally.best[i] = tally.candidate[i]
    return tally.sums[BEST] > SURE * (tally.sums[TOTAL] + tally.sums[UNSEEN])
