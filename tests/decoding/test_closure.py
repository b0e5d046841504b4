"""Every order that encode writes decodes from its own oligos. benchmarks/orders.py tries thousands."""

import pytest
from closure import breach


@pytest.mark.parametrize("seed", range(30))
def test_an_order_decodes_from_its_own_oligos(tmp_path, seed):
    assert breach(seed, tmp_path) is None
