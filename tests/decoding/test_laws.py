"""The laws on a few small tubes. `benchmarks/tubes.py` checks them on any number of full ones."""

import laws
import pytest
from tubes import SMALL, make_tube


@pytest.mark.parametrize("seed", range(200, 202))
def test_orders_that_decode_alone_decode_mixed(seed, tmp_path):
    laws.mixing(make_tube(seed, SMALL, orders=2 + seed % 2), tmp_path)


@pytest.mark.parametrize("seed", range(302, 304))
def test_more_reads_foreign_dna_and_chimeras_lose_no_file(seed, tmp_path):
    laws.more_never_hurts(make_tube(seed, SMALL, orders=1 + seed % 2), tmp_path)


@pytest.mark.parametrize("seed", range(402, 404))
def test_order_files_archives_and_threads_change_nothing(seed, tmp_path):
    laws.packing_does_not_matter(make_tube(seed, SMALL, orders=1 + seed % 2), tmp_path)


@pytest.mark.parametrize("seed", range(502, 504))
def test_a_starved_pool_gives_exit_1_and_the_other_files(seed, tmp_path):
    laws.the_exit_code_is_true(make_tube(seed, SMALL, orders=2 + seed % 2), tmp_path)


@pytest.mark.parametrize("law", [laws.mixing, laws.the_exit_code_is_true])
def test_the_laws_hold_for_tough_oligos(law, tmp_path):
    tubes = (make_tube(seed, SMALL, orders=2, tough=True) for seed in range(600, 700))
    law(next(tube for tube in tubes if "tough" in tube.traits), tmp_path)
