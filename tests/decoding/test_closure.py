"""Every order that encode writes decodes from its own oligos. benchmarks/orders.py tries thousands."""

import pytest
from closure import breach


# The last three are hard kinds: key pieces with few bits in the next part, short primers of lean oligos, many lengths.
@pytest.mark.parametrize("seed", [*range(30), 470687707, 470687885, 467030983])
def test_an_order_decodes_from_its_own_oligos(tmp_path, seed):
    assert breach(seed, tmp_path) is None


@pytest.mark.parametrize("seed", range(30, 34))
def test_a_tough_order_decodes_from_its_own_oligos(tmp_path, seed):
    assert breach(seed, tmp_path, tough=True) is None
