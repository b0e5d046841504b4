"""The channel file is checked when it is read."""

import json

import pytest
from helpers import cli, fasta, noisy

from gcdna import InputError
from gcdna.channel.description import Pilot, as_json, parse
from gcdna.channel.model import PROFILES, Channel


def text(channel=None, **others):
    return json.dumps({"format": "gcdna channel", "version": 1, "channel": channel or {}} | others)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("profile", PROFILES)
def test_a_channel_comes_back_as_it_was_written(profile, encoding):
    written = as_json(PROFILES[profile], {"dropout": 0.02}, {"oligos": 800, "oligo_length": 150, "placed": 3000})
    pilot = Pilot(800, 150, 3000, PROFILES[profile].coverage, 0.02)
    assert parse(written.encode(encoding), "run.json") == (PROFILES[profile], pilot)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is not JSON"),
        ("[" * 100_000, "is not JSON"),
        ('{"recovered": true}', "no channel file"),
        (text(version=2), "upgrade gcdna"),
        (text(version="1"), 'needs "version"'),
        (text({"edit_rat": 0.1}), "did you mean edit_rate"),
        (text({"edit_rate": "1%"}), "make it a number"),
        (text({"coverage": float("nan")}), "make it a number"),
        (text({"coverage": None}), "make it a number"),
        (text({"dropout": 3}), "no possible channel"),
        (text({"mix": [1, 2]}), "three shares"),
        (text({"flanks": 2.5}), "a whole number"),
        (text({"paired": 1}), "true or false"),
        (text(coverage=50), 'put it inside "channel"'),
        (text(Run={}), "did you mean run"),
        (text(run={"oligos": 0}), "how large its run was"),
    ],
    ids=lambda value: value[-25:],
)
def test_a_faulty_file_is_refused_with_its_fault(content, message):
    with pytest.raises(InputError, match=message):
        parse(content.encode(), "run.json")


def test_a_channel_and_a_profile_exclude_each_other(tmp_path, pool):
    (tmp_path / "run.json").write_text(text())
    assert cli("simulate", "--channel", tmp_path / "run.json", "--profile", "decay", stdin=fasta(pool)).exit_code == 2


def test_a_deeper_run_than_the_pilot_may_find_its_unread_oligos_absent():
    pilot = Pilot(800, 150, 1600, 2, 0.08)
    assert [pilot.for_depth(Channel(coverage=depth)).dropout for depth in (1, 2, 8)] == pytest.approx([0, 0, 0.06])


def test_a_bottleneck_loses_the_oligos_that_get_no_molecule():
    oligos = [f"{number:012b}".replace("0", "A").replace("1", "C") * 3 for number in range(4000)]
    reads = noisy(oligos, edit_rate=0, coverage=40, molecules=1.5, skew=0.001, bottleneck=True)
    assert len(reads) == pytest.approx(160_000, rel=0.04) and len(set(reads)) == pytest.approx(4000 * 0.777, rel=0.03)


def test_a_fractional_number_of_molecules_is_a_mean(pool):
    reads = noisy(pool, edit_rate=0, synthesis_rate=0.1, coverage=30, molecules=2.5)
    assert len(set(reads)) == pytest.approx(2.5 * len(pool), rel=0.06)
