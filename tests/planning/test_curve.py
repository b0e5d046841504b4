"""Plans for several depths, the limit of any code, and what a plan says of its assumptions."""

import json
import math
from dataclasses import replace

import pytest
from helpers import PRIMERS, cli, fasta, mutate, random_bytes, random_dna

from gcdna.channel.description import as_json
from gcdna.channel.model import MIXES, Channel
from gcdna.planning.limit import limit
from gcdna.planning.trials import Losses
from gcdna.pool.options import Options
from gcdna.pool.primers import Primers


@pytest.fixture
def made_up_losses(monkeypatch):
    """Only unread oligos are lost, as Poisson's law has it."""

    def trial(design, options, channel, oligos, *rest):
        return Losses(oligos, round(oligos * math.exp(-channel.coverage)))

    monkeypatch.setattr("gcdna.planning.trials.run_trial", trial)


def entropy(*chances):
    return -sum(chance * math.log2(chance) for chance in chances)


@pytest.mark.parametrize(
    ("rate", "mix", "size", "length", "known"),
    [
        (0.01, "asymmetric", 200_000, 150, 1.83),
        (0.02, "asymmetric", 200_000, 150, 1.75),
        (0.05, "symmetric", 20_000, 300, 1.59),
        (0.2, "symmetric", 20_000, 300, 0.89),
    ],
)
def test_the_limit_is_that_of_an_independent_forward_algorithm(rate, mix, size, length, known):
    assert limit(Channel(rate, MIXES[mix]), size, Options(length)) == pytest.approx(known, abs=0.01)


@pytest.mark.parametrize(
    ("channel", "bits", "share_read"),
    [
        (Channel(0.06, (1, 0, 0)), 2 - entropy(0.94, 0.02, 0.02, 0.02), 1),
        (Channel(0, coverage=1.5, skew=1e-6), 2, 1 - math.exp(-1.5)),
        (Channel(0.06, coverage=2, dropout=0.3), 2, 0.7),
    ],
)
def test_the_limit_is_the_closed_form_where_there_is_one(channel, bits, share_read):
    found = limit(channel, 10**6, Options(150))
    oligos_read = 8 * 10**6 / (150 * found) * share_read
    assert found == pytest.approx(share_read * (bits - math.log2(oligos_read / math.e) / 150), abs=0.012)


def test_the_limit_allows_for_oligos_as_short_as_the_reads():
    assert limit(Channel(0, read_length=100), 1000, Options(300)) > 1.9


def test_each_depth_has_its_plan_and_the_cheapest_in_all_is_chosen(made_up_losses, tmp_path):
    args = ["plan", "--size", "100kB", "--edit-rate", 0, "--skew", 0.01, "--coverage", "8,1,2,4"]
    curve = json.loads(cli(*args, "--json", "--plot", tmp_path / "curve.png").stdout)
    plans = curve["plans"]
    assert [plan["coverage"] for plan in plans] == [1, 2, 4, 8] and "encode_args" not in curve
    assert sorted(plans, key=lambda plan: plan["density"]) == plans
    for plan in plans:
        assert plan["read_cost"] == pytest.approx(plan["coverage"] * plan["nucleotides"] / 800_000)
        assert plan["density"] < plan["limit"] < 2 * (1 - math.exp(-plan["coverage"]))
    assert (tmp_path / "curve.png").read_bytes().startswith(b"\x89PNG")
    for read_price, depth in [(0.01, 8), (5000, 4), (40_000, 2), (10**7, 1)]:
        priced = [*args, "--price", 0.001, "--read-price", read_price]
        chosen = json.loads(cli(*priced, "--json").stdout)
        totals = [0.001 * each["nucleotides"] + read_price * each["reads"] / 10**6 for each in plans]
        assert chosen["coverage"] == depth and chosen["total_cost"] == pytest.approx(min(totals), abs=0.02)
    assert "A coverage of 1 costs least" in cli(*priced).stdout
    assert cli(*args, "--read-price", 5).exit_code == cli(*priced, "--read-price", "nan").exit_code == 2


def test_a_depth_with_no_plan_is_left_out_with_a_warning(made_up_losses):
    result = cli("plan", "--size", 5000, "--skew", 0.1, "--coverage", "0.01,3", "--json")
    assert [plan["coverage"] for plan in json.loads(result.stdout)["plans"]] == [3] and "0.01" in result.stderr
    assert cli("plan", "--size", 5000, "--skew", 0.1, "--coverage", "0.01,0.02").exit_code == 1


@pytest.mark.parametrize(
    ("options", "warning", "printed"),
    [
        ([], "no channel was given", "exactly 1 read of every oligo"),
        (["--coverage", 4], "exactly the same reads", "exactly 4 reads of every oligo"),
        (["--profile", "illumina"], None, "skew of 0.49"),
    ],
)
def test_a_plan_says_what_it_assumed(made_up_losses, options, warning, printed):
    result = cli("plan", "--size", 2000, *options)
    assert printed in result.stdout and (warning in result.stderr if warning else "Warning" not in result.stderr)


def test_a_fit_of_version_1_that_ran_away_gets_a_warning_and_its_dropout_stays_possible(made_up_losses, tmp_path):
    run = {"oligos": 800, "oligo_length": 150, "placed": 8000, "never_read": 40}
    run |= {"aligned_rates": {"deletion": 0.004}, "fitted_rates": {"deletion": 0.09}}
    (tmp_path / "run.json").write_text(as_json(Channel(0.09, coverage=10, skew=0.3), {"dropout": 4.1}, run))
    result = cli("plan", "--size", 9000, "--channel", tmp_path / "run.json", "--coverage", 40, "--json")
    assert "`gcdna measure` again" in result.stderr and json.loads(result.stdout)["channel"]["dropout"] <= 0.05


def test_a_plan_from_a_pilot_survives_a_channel_that_no_model_has(tmp_path, rng):
    """Every read of a fifth of the oligos lacks the same stretch, and the others are nearly faultless."""

    def run(oligos):
        molecules = [oligo[:30] + oligo[60:] if rng.random() < 0.2 else oligo for oligo in oligos]
        return fasta(mutate(each, 0.002, rng) for each in molecules for _ in range(rng.choice([2, 5])))

    pilot, content = [random_dna(100, rng) for _ in range(1500)], random_bytes(30_000)
    (tmp_path / "order").write_bytes(fasta(pilot))
    cli("measure", "--oligos", tmp_path / "order", "-o", tmp_path / "run.json", stdin=run(pilot))
    plan = json.loads(
        cli("plan", "--size", 30_000, "--length", 100, "--channel", tmp_path / "run.json", "--json").stdout
    )
    assert plan["replayed"] and plan["loss_rate"] == pytest.approx(0.2, abs=0.04)
    pool = cli("encode", *plan["encode_args"], "--format", "txt", stdin=content).stdout.split()
    assert cli("decode", stdin=run(pool)).stdout_bytes == content and float(plan["encode_args"][5]) < 0.3


def test_the_margin_reaches_a_replay_as_edits_loss_and_depth():
    channel = replace(Channel(0.01, synthesis_rate=0.03, dropout=0.1, coverage=6, skew=0.3), sample=object())
    worse = channel.worse(0.5)
    assert (worse.edit_rate, worse.synthesis_rate, worse.dropout, worse.coverage) == pytest.approx(
        (0.03, 0.03, 1 / 7, 4)
    )


@pytest.mark.parametrize("name", ["plan", "simulate", "measure", "encode", "decode"])
def test_help_lists_the_options_under_headings(name):
    sections = [text for text in cli(name, "--help").stdout.split("\n\n") if "\n  -" in text]
    assert len(sections) >= 4 and sections[-1].startswith("Other options") and "--help" in sections[-1]
    assert all(text.count("\n  -") <= 10 for text in sections)


def test_the_limit_leaves_out_the_primers_as_the_net_density_does():
    with_primers = Options(190, primers=Primers.parse(PRIMERS))
    assert limit(Channel(0.01), 10**5, with_primers) == limit(Channel(0.01), 10**5, Options(150))
