import json
import re
from dataclasses import replace

import pytest
from helpers import PRIMERS, cli, random_bytes

from gcdna.api.storing import make_options
from gcdna.base.executor import SERIAL
from gcdna.channel.description import as_json
from gcdna.channel.model import Channel, profile
from gcdna.planning.trials import Losses, run_trial
from gcdna.pool.design import design_pool

pytestmark = pytest.mark.usefixtures("no_limit")


def planned(*args):
    return json.loads(cli("plan", "--json", *args).stdout)


def recoveries(content, encode_args, channel, seeds):
    pool = cli("encode", *encode_args, stdin=content).stdout_bytes
    reads = (cli("simulate", *channel, "--shuffle", "--seed", seed, stdin=pool).stdout_bytes for seed in range(seeds))
    return pool, sum(cli("decode", stdin=some).stdout_bytes == content for some in reads)


@pytest.mark.parametrize(
    "channel", [["--edit-rate", "0.5%", "--dropout", "20%"], ["--edit-rate", "5%", "--coverage", 4]], ids=str
)
def test_planned_pools_are_recovered_and_not_timid(channel):
    plan, content = planned("--size", "40kB", *channel), random_bytes(40_000)
    pool, recovered = recoveries(content, plan["encode_args"], channel, 3)
    assert recovered == 3 and plan["failure_chance"] <= 0.001 and pool.count(b">") == plan["oligos"]
    if "--dropout" in channel:
        denser = [*plan["encode_args"][:4], "--density", 1.08 * plan["density"]]
        assert recoveries(content, denser, channel, 3)[1] == 0


def test_a_fixed_density_primers_and_a_price():
    plan = planned(
        "--size",
        20_000,
        "--length",
        200,
        "--density",
        1.2,
        "--primers",
        ",".join(PRIMERS),
        "--avoid",
        "EcoRI",
        "--price",
        0.01,
    )
    pool, recovered = recoveries(random_bytes(20_000), plan["encode_args"], [], 1)
    bases = sum(map(len, pool.split()[1::2]))
    assert recovered and b"GAATTC" not in pool and 1.2 <= plan["density"] < 1.21
    assert plan["nucleotides"] == bases and plan["cost"] == pytest.approx(bases / 100)


def test_the_text_gives_the_command_and_the_basis():
    text = cli("plan", "--size", 0, "--edit-rate", "0.2%", "--length", 80).stdout
    assert text.startswith("gcdna encode FILE --length") and "simulated oligos" in " ".join(text.split())


def test_a_hopeless_channel_gets_advice():
    result = cli("plan", "--size", 1000, "--edit-rate", "25%")
    assert result.exit_code == 1 and "--coverage" in result.stderr


@pytest.mark.parametrize("losses", [Losses(1000, 0), Losses(1000, 100), Losses(100, 100)])
def test_the_posterior_has_the_mean_of_a_beta(losses):
    mean = sum(rate * weight for rate, weight in losses.likely_rates(0))
    assert mean == pytest.approx((losses.lost + 1) / (losses.oligos + 2), rel=0.01)


def test_a_plan_for_decay_survives_it():
    plan = planned("--size", "6kB", "--profile", "decay", "--length", 100)
    assert recoveries(random_bytes(6000), plan["encode_args"], ["--profile", "decay"], 3)[1] == 3


def test_lean_oligos_are_offered_where_they_pay_and_chosen_only_if_allowed():
    args, channel = ["--size", "20kB", "--length", 100], ["--edit-rate", "3%", "--coverage", 12]
    usual, lean = planned(*args, *channel), planned(*args, *channel, "--lean")
    assert "--lean" in lean["encode_args"] and "--lean" not in usual["encode_args"]
    assert usual["lean_saving"] == pytest.approx(1 - lean["nucleotides"] / usual["nucleotides"])
    assert recoveries(random_bytes(20_000), lean["encode_args"], channel, 3)[1] == 3
    assert planned("--size", "20kB", "--length", 350, "--coverage", 5, "--edit-rate", "0.1%")["lean_saving"] is None


def test_the_margin_is_stated_and_buys_parity():
    args = ["--size", "50kB", "--edit-rate", "0.1%", "--dropout", "20%", "--margin"]
    assert planned(*args, "50%")["oligos"] > 1.08 * planned(*args, 0)["oligos"]
    assert re.search(r"Safety margin +50%", cli("plan", *args, "50%").stdout)


def test_the_best_options_are_found_although_screening_steps_over_them(monkeypatch):
    """The losses are made up: least at 121 nt with 7 guess parities, which no step of the screening tries."""

    def trial(design, options, channel, oligos, seed, executor, hasty):
        off = abs(design.code.guess_parities - 7) + abs(design.code.length - 121) / 7
        return Losses(oligos, round(oligos * min(0.02 + 0.09 * off, 0.99)))

    monkeypatch.setattr("gcdna.planning.trials.run_trial", trial)
    plan = planned("--size", "50kB", "--coverage", 2)
    assert plan["encode_args"][3] == "7" and abs(plan["oligo_length"] - 121) < 4


@pytest.mark.parametrize("primers", [[], ["--primers", ",".join(PRIMERS)]], ids=["bare", "primers"])
def test_the_plan_has_the_fewest_ordered_bases(monkeypatch, primers):
    """The losses are made up, and rise with the length. Every length is then planned alone."""

    def trial(design, options, channel, oligos, seed, executor, hasty):
        loss = (design.code.length / 330) ** 3 + 0.1 * abs(design.code.guess_parities - 2)
        return Losses(oligos, round(oligos * min(loss, 0.99)))

    monkeypatch.setattr("gcdna.planning.trials.run_trial", trial)
    args = ["--size", "100kB", "--coverage", 2, *primers, "--length"]
    fewest = min(planned(*args, length)["nucleotides"] for length in range(130, 230, 7))
    plan = planned(*args, 300)
    assert plan["nucleotides"] <= 1.005 * fewest
    assert (plan["oligo_length"] - 40 * bool(primers) >= 155) == bool(primers)


def test_tough_oligos_are_hinted_at_and_chosen_where_single_reads_are_noisy(monkeypatch):
    """The losses are made up: GC+ loses nearly half, and tough oligos few from the level 8 on."""

    def trial(design, options, channel, oligos, seed, executor, hasty):
        level = design.geometry.tough_level
        return Losses(oligos, round(oligos * (0.45 if level is None else 0.05 + 0.15 * min(max(8 - level, 0), 6))))

    monkeypatch.setattr("gcdna.planning.trials.run_trial", trial)
    args = ["--size", "50kB", "--length", 300, "--edit-rate", "4%"]
    usual, tough = planned(*args), planned(*args, "--tough")
    assert "--tough" not in usual["encode_args"] and tough["encode_args"][2:4] == ["--tough", "8%"]
    assert usual["tough_saving"] == pytest.approx(1 - tough["nucleotides"] / usual["nucleotides"], abs=0.02)
    assert "add --tough" in cli("plan", *args).stdout and tough["tough_saving"] is None


def test_a_plan_names_tough_oligos_if_nothing_else_works(monkeypatch):
    """GC+ is made to lose all, which spares its slow trials. Those of tough oligos are real, but small."""
    measured = {}

    def trial(design, options, channel, oligos, *rest):
        if not design.geometry.tough:
            return Losses(oligos, oligos)
        if design.data_code not in measured:
            measured[design.data_code] = run_trial(design, options, channel, 100, *rest)
        return measured[design.data_code]

    monkeypatch.setattr("gcdna.planning.trials.run_trial", trial)
    channel = ["--edit-rate", "14%", "--mix", "symmetric"]
    refusal = cli("plan", "--size", 2000, "--length", 120, *channel)
    assert refusal.exit_code == 1 and "add --tough" in refusal.stderr
    plan = planned("--size", 2000, "--length", 120, *channel, "--tough")
    assert plan["density"] > 0.35 and recoveries(random_bytes(2000), plan["encode_args"], channel, 2)[1] == 2


def test_a_small_pilot_buys_more_parity_than_a_large_one(tmp_path):
    def oligos_after(pilot_oligos):
        run = {"oligos": pilot_oligos, "oligo_length": 150, "placed": pilot_oligos}
        (tmp_path / "run.json").write_text(as_json(Channel(0.001, dropout=0.1), {}, run))
        return planned("--size", "100kB", "--channel", tmp_path / "run.json")["oligos"]

    # Of 100 oligos 10 were lost, so the true loss may well be 20%.
    assert 1.08 < oligos_after(100) / oligos_after(100_000) < 1.2


def test_a_plan_counts_on_qualities_just_where_the_reads_have_them_and_says_so():
    options = "--size", 500, "--length", 80, "--coverage", 12, "--profile"
    assert "FASTQ" in cli("plan", *options, "nanopore").stdout
    assert planned(*options, "illumina")["needs_qualities"] is False


def test_a_trial_loses_fewer_oligos_where_the_qualities_show_the_errors():
    options = make_options(length=150, tough=0.04)
    design, channel = design_pool(5000, options), replace(profile("nanopore"), coverage=1, skew=0)
    blind = replace(channel, error_model=channel.error_model._replace(qualities=()))
    seeing, unseeing = (run_trial(design, options, each, 250, 1, SERIAL, False).lost for each in (channel, blind))
    assert seeing < 0.85 * unseeing
