"""`gcdna measure` gives back the channel that made a run."""

import json
import math
import random

import pytest
from helpers import PRIMERS, cli, fasta, fastq, mates, mutate, random_bytes, random_dna, shuffled

import gcdna
from gcdna import Channel
from gcdna.api.channels import model_of
from gcdna.base.memory import MIB, Memory
from gcdna.channel.description import parse
from gcdna.measuring import reference


def channel_of(profile=None, **settings):
    return (Channel() if profile is None else Channel.profile(profile)).replace(**settings)


CHANNELS = {
    "the paper's": {},
    "uneven": {"edit_rate": 0.03, "coverage": 6, "skew": 0.6, "dropout": 0.1, "read_spread": 0.5, "burst_share": 0.2},
    "shared": {
        "edit_rate": 0.004,
        "synthesis_rate": 0.008,
        "molecules": 3,
        "coverage": 8,
        "chimeras": 0.08,
        "flanks": 20,
    },
    "few molecules": {"synthesis_rate": 0.01, "molecules": 2, "coverage": 15, "skew": 0.4, "bottleneck": True},
    "noisy": {"edit_rate": 0.12, "coverage": 4, "dropout": 0.03, "both_strands": True},
    "decay": {"profile": "decay", "coverage": 12},
    "photolithography": {"profile": "photolithography", "molecules": 20, "coverage": 8},
}
READING = ("paired", "read_length", "adapters", "tails", "both_strands", "bottleneck")


def flags(settings):
    named = ((f"--{name.replace('_', '-')}", value) for name, value in settings.items())
    return [word for flag, value in named for word in ([flag] if value is True else [flag, value])]


def measured(folder, reads, oligos=None, *options):
    if oligos is not None:
        (folder / "order").write_bytes(fasta(oligos))
        options = ("--oligos", folder / "order", *options)
    result = cli("measure", "-o", folder / "run.json", *options, stdin=reads)
    assert result.exit_code == 0, result.stderr
    return json.loads((folder / "run.json").read_text()) | {"text": result.stdout}


def simulated(oligos, **settings):
    return cli("simulate", "--seed", 1, "--format", "fastq", *flags(settings), stdin=fasta(oligos)).stdout_bytes


@pytest.mark.parametrize("name", CHANNELS)
def test_each_number_is_within_a_tenth_or_its_stated_error(tmp_path, name, rng):
    oligos, truth = (
        [random_dna(80 if "photo" in name else 130, rng) for _ in range(900)],
        model_of(channel_of(**CHANNELS[name])),
    )
    found = measured(tmp_path, simulated(oligos, **CHANNELS[name]), oligos)
    for key, error in found["errors"].items():
        if error is not None and key in found["channel"]:
            assert abs(found["channel"][key] - getattr(truth, key)) <= max(0.1 * getattr(truth, key), error), key
    for key in set(CHANNELS[name]) & set(found["errors"]):
        assert found["errors"][key] < getattr(truth, key), f"the run should show {key}"
    assert {key: found["channel"][key] for key in READING} == {key: getattr(truth, key) for key in READING}


def test_counts_of_a_run_that_the_simulator_did_not_make(tmp_path, rng):
    oligos = [random_dna(rng.randint(90, 140), rng) for _ in range(400)]
    reads = [mutate(oligo, 0.03, rng) for oligo in oligos[40:] for _ in range(5)]
    reads += [random_dna(120, rng) for _ in range(200)]
    reads += [oligos[number][:50] + oligos[number + 1][50:] for number in range(100, 160)]
    found = measured(tmp_path, fasta(shuffled(reads, rng)), oligos + oligos[:7], "--missing", tmp_path / "again.csv")
    assert [found["run"][key] for key in ("oligos", "never_read", "foreign", "chimeras")] == [400, 40, 200, 60]
    assert found["run"]["fitted_rates"] == pytest.approx(dict.fromkeys(found["run"]["fitted_rates"], 0.01), rel=0.1)
    rows = [f"oligo_{number + 1},{oligo}" for number, oligo in enumerate(oligos[:40])]
    assert (tmp_path / "again.csv").read_text().split() == ["name,sequence", *rows]
    assert "40 (10.0%) were never read" in found["text"]


def test_trimmed_primers_are_no_breaks_and_mates_are_one_read(tmp_path, rng):
    payloads = [random_dna(200, rng) for _ in range(200)]
    for number, side in enumerate(mates(payloads * 4, rng), 1):
        (tmp_path / f"s_R{number}.fastq").write_bytes(fastq(side))
    oligos = [PRIMERS[0] + payload + PRIMERS[1] for payload in payloads]
    found = measured(tmp_path, b"", oligos, *tmp_path.glob("*.fastq"))
    assert found["run"]["primers_trimmed"] and found["run"]["reads"] == 800 and not found["channel"]["breaks"]
    assert (found["channel"]["paired"], found["channel"]["read_length"], found["channel"]["coverage"]) == (True, 150, 4)


@pytest.mark.parametrize(
    "options", [{}, {"lean": True}, {"tough": 0.05}, {"primers": PRIMERS, "length": 190}, {"gc": (47, 53)}], ids=str
)
def test_a_pool_of_ours_needs_no_oligos(tmp_path, options):
    oligos = gcdna.encode({"a": random_bytes(4000), "b": b"small"}, **options)
    read = [oligo for number, oligo in enumerate(oligos) if number % 13]
    reads = simulated(read, coverage=6, edit_rate=0.005)
    run = measured(tmp_path, reads)["run"]
    assert (run["oligos"], run["never_read"], run["foreign"]) == (len(oligos), math.ceil(len(oligos) / 13), 0)
    needed = {"primers": ["--primers", ",".join(PRIMERS)], "gc": ["--gc", "47:53"]}.get(next(iter(options), None), [])
    if needed:
        refusal = cli("measure", "--missing", tmp_path / "again.txt", stdin=reads)
        assert refusal.exit_code == 1 and "--oligos" in refusal.stderr and not (tmp_path / "again.txt").exists()
    measured(tmp_path, reads, None, "--missing", tmp_path / "again.txt", *needed)
    assert sorted((tmp_path / "again.txt").read_text().split()) == sorted(oligos[::13])


def test_a_thin_run_says_what_it_cannot_show_and_can_be_drawn(tmp_path, pool):
    found = measured(tmp_path, simulated(pool, coverage=0.5, skew=0.1), pool, "--plot", tmp_path / "run.png")
    assert "errors that reads share" in found["text"] and "which of the unread oligos are absent" in found["text"]
    assert (tmp_path / "run.png").read_bytes().startswith(b"\x89PNG")


def test_reads_of_other_oligos_are_refused(tmp_path, pool, rng):
    (tmp_path / "order").write_bytes(fasta(pool))
    reads = fasta(random_dna(150, rng) for _ in range(300))
    for options, advice in [
        (["--oligos", tmp_path / "order"], "belong together"),
        ([], "give the order with --oligos"),
    ]:
        result = cli("measure", "-o", tmp_path / "run.json", *options, stdin=reads)
        assert result.exit_code == 1 and advice in result.stderr and not (tmp_path / "run.json").exists()
    assert cli("measure", "--oligos", tmp_path / "order", "-o", tmp_path / "order", stdin=reads).exit_code == 2


def test_the_file_drives_simulate_and_other_options_change_it(tmp_path, pool):
    measured(tmp_path, simulated(pool, coverage=6), pool)
    assert parse((tmp_path / "run.json").read_bytes(), "").channel.coverage == 6
    for options, depth in [([], 6), (["--coverage", 2], 2)]:
        reads = cli("simulate", "--channel", tmp_path / "run.json", *options, stdin=fasta(pool)).stdout
        assert reads.count(">") == depth * len(pool)


def test_breaks_added_to_a_measured_channel_keep_its_molecules(tmp_path):
    channel_of(**CHANNELS["few molecules"]).save(tmp_path / "run.json")
    assert Channel.load(tmp_path / "run.json").replace(breaks=0.001).molecules == 2
    assert model_of(Channel(coverage=15, breaks=0.001)).molecules == 15
    assert Channel.profile("nanopore").replace(breaks=0.001).molecules == 28


@pytest.mark.parametrize("coverage", [0.1, 0.3])
def test_a_shallow_run_is_not_taken_for_a_lossy_one(tmp_path, rng, coverage):
    oligos = [random_dna(100, rng) for _ in range(500)]
    found = measured(tmp_path, simulated(oligos, coverage=coverage, skew=0.3), oligos)
    assert found["channel"]["dropout"] <= found["errors"]["dropout"]


def test_an_order_that_is_listed_without_its_primers(tmp_path, rng):
    payloads = [random_dna(120, rng) for _ in range(300)]
    oligos = ["ACACGACGCTCTTCCGATCT" + payload + "GATCGGAAGAGCACACGTCT" for payload in payloads]
    channel = measured(tmp_path, simulated(oligos, coverage=5), payloads)["channel"]
    assert channel["edit_rate"] == pytest.approx(0.01, rel=0.1) and not channel["ragged"]


def test_an_order_that_shares_only_a_few_oligos_with_the_run_gets_a_warning(tmp_path, rng):
    oligos = [random_dna(100, rng) for _ in range(800)]
    (tmp_path / "order").write_bytes(fasta(oligos[:403]))
    result = cli("measure", "--oligos", tmp_path / "order", stdin=simulated(oligos[400:], coverage=8))
    assert result.exit_code == 0 and "these figures mean nothing" in result.stderr


def test_the_order_is_not_a_read_even_among_the_reads(tmp_path, pool):
    (tmp_path / "reads.fastq").write_bytes(simulated(pool[10:], coverage=3))
    run = measured(tmp_path, b"", pool, tmp_path)["run"]
    assert (run["reads"], run["never_read"]) == (3 * (len(pool) - 10), 10)


def test_two_runs_named_like_mates_are_no_chimeras(tmp_path):
    oligos = gcdna.encode(random_bytes(3000))
    for run in (1, 2):
        reads = random.Random(run).choices(oligos, k=500)
        (tmp_path / f"rep_R{run}.fa").write_text("".join(f">r{n}\n{read}\n" for n, read in enumerate(reads)))
    facts = measured(tmp_path, b"", oligos, tmp_path / "rep_R1.fa", tmp_path / "rep_R2.fa")["run"]
    assert (facts["reads"], facts["chimeras"]) == (1000, 0)


@pytest.mark.parametrize("gives_the_order", [True, False])
def test_an_order_that_does_not_fit_in_the_memory_is_refused(tmp_path, monkeypatch, gives_the_order):
    oligos = gcdna.encode(random_bytes(2000))
    (tmp_path / "order").write_bytes(fasta(oligos))
    arguments = ["measure", "-o", tmp_path / "run.json", *["--oligos", tmp_path / "order"] * gives_the_order]
    monkeypatch.setattr(reference, "_BYTES_PER_BASE", 500 * MIB / sum(map(len, oligos)))
    refused = cli(*arguments, "--memory", "768M", stdin=fasta(oligos))
    assert refused.exit_code != 0 and "raise --memory" in refused.stderr and not (tmp_path / "run.json").exists()
    assert cli(*arguments, "--memory", "2G", stdin=fasta(oligos)).exit_code == 0


def test_the_default_memory_holds_the_largest_order():
    reference.check_size(reference.MOST_OLIGOS, reference.MOST_BASES, Memory())
    with pytest.raises(gcdna.InputError, match="at most"):
        reference.check_size(reference.MOST_OLIGOS, reference.MOST_BASES + 1, Memory(64 * 1024 * MIB))
