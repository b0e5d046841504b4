"""The generator of tubes keeps its promise, so that a broken law is the decoder's fault."""

from collections import Counter

import laws
import pytest
from helpers import revcomp
from tubes import DEPTH, SMALL, make_tube
from wet_lab import PREPARATIONS, SEQUENCERS

import gcdna

WORD = 12


def test_a_seed_fixes_a_tube():
    assert make_tube(1, SMALL).reads() == make_tube(1, SMALL).reads() != make_tube(2, SMALL).reads()


@pytest.mark.parametrize(
    ("preparation", "sequencer"), [(name, each) for name, kind in PREPARATIONS.items() for each in kind.sequencers]
)
def test_every_part_of_every_oligo_is_read_often(preparation, sequencer):
    tube = make_tube(f"{preparation} {sequencer}", SMALL, 1, preparation, sequencer)
    oligos = tube.pools[0].oligos[:8]
    reads = [read for mates in tube.sequence(oligos * DEPTH) for read in mates]
    words = Counter(read[at : at + WORD] for read in reads for at in range(len(read)))
    for oligo in oligos:
        parts = [oligo[at : at + WORD] for at in range(len(oligo) - WORD + 1)]
        depths = sorted(words[part] + words[revcomp(part)] for part in parts)
        # At 6% of edits, half of the reads of a word are exact.
        assert depths[0] >= 1 and depths[len(depths) // 2] >= DEPTH // 3


def test_each_pool_has_the_oligos_of_its_own_file():
    tubes = (make_tube(seed, SMALL, 1) for seed in range(100))
    tube = next(tube for tube in tubes if "several files" in tube.traits and "pads" not in tube.traits)
    assert [gcdna.decode(pool.oligos) for pool in tube.pools] == [pool.data for pool in tube.pools]
    with pytest.raises(gcdna.GcdnaError):
        gcdna.decode(tube.pools[0].starved().oligos)


@pytest.mark.parametrize("sequencer", SEQUENCERS)
def test_a_plain_tube_of_one_file_decodes(sequencer, tmp_path):
    tubes = (make_tube(seed, SMALL, 1, "plain", sequencer) for seed in range(100))
    tube = next(tube for tube in tubes if not tube.traits & {"several files", "lean", "pads", "ordered again"})
    laws.expect_whole(tube.reads(), tube.pools, tmp_path / "run")
