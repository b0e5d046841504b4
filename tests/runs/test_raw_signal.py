"""The advice on raw nanopore signal works for old runs too."""

import pytest

from gcdna.runs.forms import RawSignal, no_sequences, refuse_by_content


@pytest.mark.parametrize("head", [b"\x8bPOD\r\n\x1a\n", b"\x89HDF\r\n\x1a\n", b"BLOW5\x01"])
def test_the_last_dorado_for_old_flow_cells_is_named(head):
    with pytest.raises(RawSignal, match=r"0\.9\.6.*R9\.4\.1"):
        refuse_by_content(head, "run")


@pytest.mark.parametrize(("name", "is_converted"), [("run.fast5", True), ("run.pod5", False)])
def test_fast5_is_converted_before_dorado_gets_it(name, is_converted):
    error = no_sequences(name)
    assert isinstance(error, RawSignal) and ("pod5 convert" in str(error)) == is_converted
