"""The channel file is checked when it is read."""

import json
import re
from dataclasses import fields

import pytest
from helpers import cli, fasta, noisy

from gcdna import InputError
from gcdna.channel.description import Pilot, as_json, parse
from gcdna.channel.model import PROFILES, Channel
from gcdna.channel.model import profile as load_profile


def text(channel=None, **others):
    return json.dumps({"format": "gcdna channel", "version": 1, "channel": channel or {}} | others)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("profile", PROFILES)
def test_a_channel_comes_back_as_it_was_written(profile, encoding):
    written = as_json(PROFILES[profile], {"dropout": 0.02}, {"oligos": 800, "oligo_length": 150, "placed": 3000})
    pilot = Pilot(800, 150, 3000, PROFILES[profile].coverage, 0.02)
    assert parse(written.encode(encoding), "run.json")[:2] == (PROFILES[profile], pilot)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is not JSON"),
        ("[" * 100_000, "is not JSON"),
        ('{"recovered": true}', "no channel file"),
        (text(version=3), "upgrade gcdna"),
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


def assert_refused_by_key(content, key):
    with pytest.raises(InputError, match=re.escape(key)) as refusal:
        parse(content.encode(), "run.json")
    assert "--" not in str(refusal.value) and len(str(refusal.value)) < 250


NEVER_POSSIBLE = [-1, float("nan"), float("inf"), 10**400, 1e-320, "1", [1]]
SIZES = {"oligos": 8, "oligo_length": 150, "placed": 30}


@pytest.mark.parametrize(
    "name", [field.name for field in fields(Channel) if field.name not in ("error_model", "sample")]
)
def test_every_setting_is_refused_by_its_key(name):
    is_switch = isinstance(getattr(Channel(), name), bool)
    too_large = [] if name == "window" else [2e9]
    for value in [*NEVER_POSSIBLE, *too_large, 1 if is_switch else True, [0, 0, 0], [1, -1, 1], [1e-320, 0, 0]]:
        assert_refused_by_key(text({name: value}), f"channel.{name}")


@pytest.mark.parametrize("name", ["edit_rate", "synthesis_rate", "pcr_rate", "ragged", "dropout", "chimeras"])
def test_a_share_may_be_1_but_no_more(name):
    assert getattr(parse(text({name: 1}).encode(), "run.json").channel, name) == 1
    assert_refused_by_key(text({name: 1.01}), f"channel.{name}")
    assert_refused_by_key(text({name: 7}).replace("7", "7" * 5000), f"channel.{name}")


@pytest.mark.parametrize("value", [*NEVER_POSSIBLE, True], ids=lambda value: str(value)[:8])
def test_the_facts_of_the_pilot_are_refused_by_their_keys(value):
    for name in [*SIZES, "reads", "never_read", "mean_depth", "fitted_rates", "too_thin_for"]:
        assert_refused_by_key(text(run=SIZES | {name: value}), f"run.{name}")
    assert_refused_by_key(text(run=SIZES | {"aligned_rates": {"deletion": value}}), "run.aligned_rates.deletion")
    assert_refused_by_key(text(errors={"dropout": value}), "errors.dropout")
    for name in ("run", "errors", "error_model"):
        assert_refused_by_key(text(**{name: value}), f"{name} is")


def test_the_error_of_a_share_may_exceed_1_as_it_does_for_one_oligo():
    assert (
        parse(text(run=SIZES, errors={"dropout": 2.86, "skew": None}).encode(), "run.json").pilot.dropout_error == 2.86
    )


@pytest.mark.parametrize("value", [*NEVER_POSSIBLE, True, 1.5], ids=lambda value: str(value)[:8])
def test_a_chance_in_the_error_model_is_refused_by_its_key(value):
    described = json.loads(as_json(load_profile("nanopore"), {}, SIZES))
    model = described["error_model"]
    for values, place, key in [
        (model["qualities"]["inserted"], 60, "error_model.qualities.inserted[60]"),
        (model, "insertion_goes_on", "error_model.insertion_goes_on"),
        (model["contexts"]["AAACG"], 3, "error_model.contexts.AAACG[3]"),
    ]:
        sound, values[place] = values[place], value
        assert_refused_by_key(json.dumps(described), key)
        values[place] = sound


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
