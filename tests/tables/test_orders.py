import csv
import io
import re
import zipfile

import pytest
from helpers import cli, random_bytes, revcomp

import gcdna
from gcdna import GcdnaError
from gcdna.base.sequences import Sequences
from gcdna.ordering import encoding, verification
from gcdna.pool.screening import Screener
from gcdna.tables.writer import Writer


def test_agilents_form_is_written_plain_or_zipped_and_read_back(tmp_path, data, pool):
    text = cli("encode", "--format", "agilent", stdin=data).stdout
    title, *rows = csv.reader(io.StringIO(text))
    assert title == ["SequenceName", "Sequence", "Replication"]
    assert rows == [[f"oligo_{number}", oligo, "1"] for number, oligo in enumerate(pool, 1)]
    assert "Warning" not in cli("encode", "--format", "agilent", "-o", tmp_path / "order.zip", stdin=data).stderr
    assert zipfile.ZipFile(tmp_path / "order.zip").read("order.csv").decode() == text
    assert gcdna.decode(tmp_path / "order.zip") == cli("decode", stdin=text).stdout_bytes == data


def test_oligos_that_the_supplier_cannot_make_are_a_warning(data):
    assert re.search(
        "Warning: .*30 to 230 nt", cli("encode", "--format", "agilent", "--length", 250, stdin=data).stderr
    )


@pytest.mark.parametrize(
    ("name", "site"),
    [
        ("BsaI-HFv2", "GGTCTC"),
        ("Nt.BspQI", "GCTCTTC"),
        ("BsmBI-v2", "CGTCTC"),
        ("FastDigest EcoRI", "GAATTC"),
        ("Nb.BbvCI", "CCTCAGC"),
        ("DrdV", "CATGNAC"),
        ("dam", "GATC"),
        ("dcm", "CCWGG"),
        ("GGNNCC", "GGNNCC"),
    ],
)
def test_enzymes_go_by_their_catalogue_names(data, name, site):
    result = cli("encode", "--avoid", name, "--format", "txt", stdin=data)
    pattern = site.replace("N", "[ACGT]").replace("W", "[AT]")
    assert f"{name} ({site})" in result.stderr
    assert result.stdout and not re.search(pattern, result.stdout) and not re.search(pattern, revcomp(result.stdout))


@pytest.mark.parametrize("options", [{}, {"lean": True}])
def test_the_self_check_catches_a_wrong_parity_in_the_last_block(monkeypatch, options):
    extend = encoding.extend

    def faulty(fragments, span):
        word = extend(fragments, span)
        word[len(fragments) + 5 : len(fragments) + 9, 0] ^= not fragments[0].any()
        return word

    monkeypatch.setattr(encoding, "extend", faulty)
    monkeypatch.setattr(verification, "_CHECKED_OLIGOS", 1)
    with pytest.raises(GcdnaError, match="self-check failed: block [12]"):
        gcdna.encode(random_bytes(390_000) + bytes(410_000), **options)


def test_the_self_check_catches_wrong_text_and_leaves_no_order(tmp_path, monkeypatch, data):
    records = Writer.records
    monkeypatch.setattr(
        Writer, "records", lambda self, batch: records(self, Sequences(3 - batch.symbols, batch.offsets))
    )
    result = cli("encode", "-o", tmp_path / "order", stdin=data)
    assert result.exit_code == 1 and "Do not order" in result.stderr and not list(tmp_path.iterdir())


@pytest.mark.parametrize("checked_oligos", [1, 30_000], ids=["a spread of blocks", "all"])
def test_an_order_that_the_decoder_cannot_put_together_is_refused(tmp_path, monkeypatch, checked_oligos):
    """The fault is in the descriptor of a file in the middle, which no check of a block would see."""
    descriptor_oligos = Screener.descriptor_oligos

    def without_last_part(screener, geometry):
        oligos = descriptor_oligos(screener, geometry)
        return oligos[::2].repeat(2, axis=0) if geometry.label.name_start == b"c" else oligos

    monkeypatch.setattr(Screener, "descriptor_oligos", without_last_part)
    monkeypatch.setattr(verification, "_CHECKED_OLIGOS", checked_oligos)
    for name in "abcde":
        (tmp_path / name).write_text(name)
    result = cli("encode", *sorted(tmp_path.iterdir()), "--format", "csv")
    assert (result.exit_code, result.stdout) == (2, "") and "self-check could not decode" in result.stderr
