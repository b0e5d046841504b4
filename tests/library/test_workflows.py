"""Each function of the library gives what its command gives."""

import dataclasses
import gzip
import io
import json
import logging
import pickle
import subprocess
import sys
import warnings

import numpy as np
import pytest
from helpers import PRIMERS, cli, fasta, mutate, random_bytes, random_dna

import gcdna
from gcdna import Channel, GcdnaError, ParameterError, RecoveryError
from gcdna.api.channels import model_of
from gcdna.channel import model

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
NOISY = Channel(edit_rate=0.03, coverage=8, skew=0.3)
STAMP = ("gcdna_version", "inputs", "warnings")


def without_stamp(facts):
    return {key: value for key, value in json.loads(json.dumps(facts)).items() if key not in STAMP}


def test_importing_gcdna_loads_neither_numba_nor_numpy():
    program = "import gcdna, sys; gcdna.Channel(coverage=3); assert not {'numba', 'numpy'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", program], check=True)


def test_the_public_channel_has_the_settings_and_defaults_of_the_simulator():
    assert {field.name for field in dataclasses.fields(Channel)} - {"_origin"} == set(model.SETTINGS)
    assert model_of(Channel()) == model.Channel()


@pytest.mark.parametrize(
    "channel", [NOISY, Channel(mix="symmetric", breaks=0.01, coverage=np.int64(5)), Channel.profile("nanopore")]
)
@pytest.mark.parametrize("name", ["c.json", "c.json.gz"])
def test_a_channel_comes_back_from_its_file(tmp_path, channel, name):
    channel.save(tmp_path / name)
    loaded = Channel.load(tmp_path / name)
    assert loaded == channel == pickle.loads(pickle.dumps(channel)) and hash(loaded) == hash(channel)
    assert loaded != channel.replace(dropout=0.1)


@pytest.mark.parametrize(
    "settings",
    [{"edit_rate": 3}, {"edit_rate": "3%"}, {"mix": "even"}, {"mix": (1, 2)}, {"window": 2.5}, {"paired": "no"},
     {"coverage": float("nan")}, {"coverage": None}, {"coverge": 3}],
    ids=str,
)  # fmt: skip
def test_an_impossible_channel_is_refused_by_its_setting(settings):
    with pytest.raises(ParameterError, match=f"^{next(iter(settings))} |no setting coverge; did you mean coverage"):
        Channel().replace(**settings)


@pytest.mark.parametrize(
    ("channel", "flags"),
    [
        (NOISY, "--edit-rate 3% --coverage 8 --skew 0.3"),
        (Channel(breaks=0.01, coverage=4), "--breaks 1% --coverage 4"),
        (Channel.profile("nanopore").replace(coverage=2), "--profile nanopore --coverage 2"),
        (Channel(paired=True, read_length=100), "--paired --read-length 100"),
    ],
)
def test_simulated_reads_are_those_of_the_command(pool, channel, flags):
    text = cli("simulate", *flags.split(), "--seed", 4, "--shuffle", "--format", "fastq", stdin=fasta(pool)).stdout
    lines, written = text.splitlines(), io.BytesIO()
    reads = gcdna.simulate(pool, channel, seed=4, shuffle=True)
    assert reads == lines[1::4]
    assert gcdna.simulate_to(pool, written, channel, format="fastq", seed=4, shuffle=True) == 4
    assert written.getvalue().decode() == text
    if "nanopore" in flags:
        assert [read.qualities for read in reads] == lines[3::4]


def test_mates_and_qualities_reach_the_other_functions(data, rng):
    oligos = gcdna.encode(data, length=250)
    pairs = gcdna.simulate(oligos, Channel(edit_rate=0.002, paired=True, read_length=150), seed=1)
    assert gcdna.decode(pickle.loads(pickle.dumps(rng.sample(pairs, len(pairs))))) == data
    assert gcdna.measure(pairs, oligos).channel.paired
    reads = gcdna.simulate(oligos, Channel.profile("nanopore").replace(coverage=10), seed=1)
    assert model_of(gcdna.measure(reads, oligos).channel).sample.traces.scripts.has_qualities


def test_a_measurement_is_that_of_the_command(tmp_path, pool):
    reads = gcdna.simulate(pool[5:], NOISY.replace(skew=0), seed=1)
    (tmp_path / "oligos").write_bytes(fasta(pool))
    assert not cli(
        "measure", "--oligos", tmp_path / "oligos", "-o", tmp_path / "run.json", stdin=fasta(reads)
    ).exit_code
    found = gcdna.measure(reads, pool)
    assert found.channel == Channel.load(tmp_path / "run.json") and found.missing == list(pool[:5])
    assert found.channel.edit_rate == pytest.approx(0.03, rel=0.1) and found.run["reads"] == len(reads)
    assert gcdna.measure(reads).run["never_read"] == 5 and gcdna.measure(reads).missing is None


def test_a_plan_is_that_of_the_command_and_survives_its_channel(data):
    found = gcdna.plan(len(data), NOISY, length=150, primers=PRIMERS, avoid=["EcoRI"], gc=(42, 58))
    flags = "--length 150 --avoid EcoRI --gc 42:58 --edit-rate 3% --coverage 8 --skew 0.3 --json".split()
    facts = json.loads(cli("plan", "--size", len(data), "--primers", ",".join(PRIMERS), *flags).stdout)
    oligos = gcdna.encode(data, **found.options)
    assert oligos == cli("encode", *facts["encode_args"], "--format", "txt", stdin=data).stdout.split()
    assert (found.oligos, found.reads, found.failure_chance) == (len(oligos), facts["reads"], facts["failure_chance"])
    assert gcdna.decode(gcdna.simulate(oligos, NOISY, seed=2)) == data


def test_a_hopeless_channel_has_no_plan():
    with pytest.raises(GcdnaError) as caught:
        gcdna.plan(1000, Channel(dropout=0.999, edit_rate=0))
    assert caught.value.cause == "no_plan"


def test_a_consensus_is_that_of_the_command(pool):
    reads = gcdna.simulate(pool, NOISY, seed=1)
    found = gcdna.consensus(reads, length=len(pool[0]), min_reads=6)
    lines = cli("consensus", "--length", len(pool[0]), "--min-reads", 6, stdin=fasta(reads)).stdout.splitlines()
    assert [each.sequence for each in found] == lines[1::2] and len(set(lines[1::2]) & set(pool)) > 0.6 * len(pool)
    assert [each.reads for each in found] == [int(line.partition("=")[2]) for line in lines[::2]]
    clusters = io.StringIO("".join(f"{oligo}\n{oligo}\n===\n" for oligo in pool[:30]))
    assert [each.sequence for each in gcdna.consensus(clusters, clustered=True)] == list(pool[:30])


def test_the_length_that_encode_was_given_will_do_for_a_consensus(pool):
    with pytest.warns(UserWarning, match="149 nt"):
        found = gcdna.consensus(gcdna.simulate(pool, NOISY, seed=1), length=150)
    assert len({each.sequence for each in found} & set(pool)) > 0.9 * len(pool)


def test_a_right_length_is_kept_although_most_reads_share_a_deletion(rng):
    oligos = [random_dna(50, rng) + "CAAAAAAAAG" + random_dna(50, rng) for _ in range(60)]
    reads = [
        mutate(oligo.replace("A" * 8, "A" * length), 0.02, rng) for oligo in oligos for length in [7] * 6 + [8] * 4
    ]
    with pytest.warns(UserWarning, match="109 nt"):
        assert len({each.sequence for each in gcdna.consensus(reads, length=110)} & set(oligos)) > 50


def test_files_stream_from_and_to_disk(tmp_path, data, pool):
    (tmp_path / "file").write_bytes(data)
    facts = gcdna.encode_to(tmp_path / "file", tmp_path / "order.fasta.gz", length=np.int64(150))
    order = cli("encode", tmp_path / "file", "--report", tmp_path / "encoded.json").stdout_bytes
    assert gzip.decompress((tmp_path / "order.fasta.gz").read_bytes()) == order and facts["oligos"] == len(pool)
    assert without_stamp(facts) == without_stamp(json.loads((tmp_path / "encoded.json").read_text()))
    gcdna.simulate_to(tmp_path / "order.fasta.gz", str(tmp_path / "reads"), Channel(dropout=0.03), seed=1)
    report = gcdna.decode_to(tmp_path / "reads", tmp_path / "out")
    assert (tmp_path / "out").read_bytes() == data and report.recovered and report.cause is None
    assert report.margin == report.found - report.needed and report.needed == facts["files"][0]["needed"]
    cli("decode", tmp_path / "reads", "--report", tmp_path / "decoded.json")
    assert without_stamp(report.details) == without_stamp(json.loads((tmp_path / "decoded.json").read_text()))


def test_no_output_is_partial_or_replaces_an_input(tmp_path, pool):
    reads = tmp_path / "reads"
    reads.write_bytes(fasta(pool[::2]))
    for call in (gcdna.decode_to, gcdna.simulate_to, gcdna.encode_to):
        for target in (reads, tmp_path / "no" / "folder", io.StringIO(), None):
            with pytest.raises(ParameterError):
                call(reads, target)
        with open(reads, "rb") as opened, pytest.raises(ParameterError, match="also an input"):
            call(opened, reads)
    with pytest.raises(RecoveryError):
        gcdna.decode_to(reads, tmp_path / "out")
    assert list(tmp_path.iterdir()) == [reads] and reads.read_bytes() == fasta(pool[::2])


def test_a_fault_in_writing_is_told_from_one_of_the_callers_own(tmp_path, pool):
    class Full(io.BytesIO):
        def write(self, data):
            if len(data):
                raise OSError(28, "No space left on device")

    def fail(*step):
        raise FileNotFoundError

    with pytest.raises(GcdnaError) as caught:
        gcdna.simulate_to(pool, Full())
    assert caught.value.cause == "cannot_write"
    with pytest.raises(FileNotFoundError):
        gcdna.simulate_to(pool, tmp_path / "reads", progress=fail)


@pytest.mark.parametrize(
    "call",
    [
        lambda: gcdna.plan(1000, NOISY, length="150"),
        lambda: gcdna.plan(1000, NOISY, margin="a"),
        lambda: gcdna.plan(1000, NOISY, gc=50),
        lambda: gcdna.plan(1000, NOISY, tough=0.1),
        lambda: gcdna.plan(1000, NOISY, reliability=99.9),
        lambda: gcdna.consensus(["ACGT" * 20], length="150"),
        lambda: gcdna.encode(b"", threads="2"),
        lambda: gcdna.encode_to(b"", io.BytesIO(), lenght=150),
        lambda: gcdna.encode_to(b"", "a\0b"),
        lambda: gcdna.decode(["ACGT" * 20], pick=3),
        lambda: gcdna.measure(["ACGT" * 20], []),
        lambda: gcdna.simulate(["01" * 40]),
        lambda: Channel.profile(["nanopore"]),
    ],
)
def test_a_wrong_argument_is_a_parameter_error(call):
    with pytest.raises(ParameterError):
        call()


def test_a_failure_has_its_figures_and_its_report():
    pool = gcdna.encode(random_bytes(20_000))
    reads = gcdna.simulate(pool, Channel(coverage=0.9, skew=0.1, edit_rate=0), seed=1)
    with pytest.raises(RecoveryError) as caught:
        gcdna.decode(reads)
    error = pickle.loads(pickle.dumps(caught.value))
    assert error.cause == error.report.cause == error.report.details["cause"] == "too_few_reads"
    assert 0.9 * len(set(reads)) < error.found <= len(set(reads)) < error.needed and error.report.reads == len(reads)
    assert not error.report.recovered and gcdna.decode_all(reads)[0].cause == "too_few_reads"
    assert RecoveryError("made by a caller").report is None


def test_a_message_that_names_an_option_says_what_that_is_in_python():
    with pytest.raises(GcdnaError) as caught:
        gcdna.decode(gcdna.encode({"a": b"1", "b": b"2"}))
    assert caught.value.cause == "several_pools" and "decode_all" in caught.value.__notes__[0]
    with warnings.catch_warnings(record=True, action="always") as warned:
        gcdna.plan(100, Channel(edit_rate=0))
    assert "skew=" in str(warned[0].message) and warned[0].filename == __file__


def test_every_long_call_shows_its_progress_and_can_be_stopped(data, pool, caplog):
    reads = gcdna.simulate(pool, NOISY, seed=1)
    calls = [
        (gcdna.encode, data), (gcdna.simulate, pool), (gcdna.decode, reads), (gcdna.decode_all, reads),
        (gcdna.measure, reads, pool), (gcdna.consensus, reads), (gcdna.plan, 100, NOISY),
        (gcdna.frame_errors, gcdna.GCPlus(), Channel(), 100), (gcdna.GCPlus().decode, pool),
    ]  # fmt: skip

    def stop(stage, done, total):
        raise KeyboardInterrupt

    caplog.set_level(logging.INFO, "gcdna")
    for function, *arguments in calls:
        seen = []
        function(*arguments, progress=lambda *step, seen=seen: seen.append(step))
        assert seen and all(type(stage) is str and (total is None or done <= total) for stage, done, total in seen)
        with pytest.raises(KeyboardInterrupt):
            function(*arguments, progress=stop)
    assert any("first search" in message for message in caplog.messages)
