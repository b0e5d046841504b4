"""One read of each word, for the error rate of a code by itself.

Only a channel's edits apply. Its depth, its losses, its breaks and what it adds around an oligo are left out, and every
read is on the word's own strand.
"""

from dataclasses import replace

import numpy as np

from ..base.errors import ParameterError
from ..base.sequences import UNKNOWN, Sequences, offsets_of
from .edits import transmit
from .model import Channel
from .replay import unseen
from .sequencing import sequence, with_shared_errors
from .traces import Sample, Traces, replayed


def _is_as_measured(channel: Channel) -> bool:
    """Tell whether the channel has a sample of a run, and still the edits of that run."""
    if channel.sample is None:
        return False
    measured = channel.sample.channel
    same_reads = replace(channel, coverage=measured.coverage, both_strands=measured.both_strands)
    return channel.edit_rate == measured.edit_rate and unseen(same_reads, 0) is None


def _with_real_edits(words: Sequences, sample: Sample, rng: np.random.Generator) -> Sequences:
    """Give each word the edits in the middle of a real read, where a codeword would lie between its primers.

    If that read covers fewer bases than the word has, the edits of other reads follow.
    """
    scripts, count = sample.traces.scripts, len(words)
    takers = np.flatnonzero(scripts.symbols > UNKNOWN)  # the steps that take a base of the oligo
    firsts = np.searchsorted(takers, scripts.offsets)
    covered, lacking, stretches = np.diff(firsts), np.maximum(words.lengths, 1), []
    while len(owners := np.flatnonzero(lacking)):
        drawn = rng.integers(len(covered), size=len(owners))
        used = np.minimum(lacking[owners], covered[drawn])
        first = firsts[drawn] + (covered[drawn] - used) // 2
        stretches.append(np.column_stack([owners, takers[first], takers[first + used - 1] + 1]))
        lacking[owners] -= used
    table = np.concatenate(stretches)
    owners, starts, stops = table[np.argsort(table[:, 0], kind="stable")].T
    joined = scripts.cut(starts, stops)
    middles = Sequences(joined.symbols, joined.offsets[np.searchsorted(owners, np.arange(count + 1))])
    never, starts = np.zeros(count, np.bool_), np.zeros(count, np.int64)
    traces = Traces(offsets_of(~never), middles, never, never, never, starts, words.lengths)
    return replayed(traces, words.lengths, words)


def read_once(words: Sequences, channel: Channel, rng: np.random.Generator, alphabet: int = 4) -> Sequences:
    """Return one read of each word. The `alphabet` has 4 symbols for DNA, and 2 for bits."""
    if alphabet != 4 and (channel.sample is not None or channel.error_model is not None):
        raise ParameterError("this channel has the errors of real DNA, and these words are bits; give it plain rates")
    if _is_as_measured(channel) and len(words):
        assert channel.sample is not None
        return _with_real_edits(words, channel.sample, rng)
    if channel.synthesis_rate:
        words = with_shared_errors(words, channel, rng.integers(1 << 62, size=len(words)), alphabet)
    if channel.pcr_rate:
        words = transmit(words, Channel(channel.pcr_rate, (1, 0, 0)), rng, alphabet)
    return transmit(words, channel, rng, alphabet) if channel.error_model is None else sequence(words, channel, rng)
