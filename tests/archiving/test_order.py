"""From a folder to an order, and back through gcdna and through the printed program."""

import errno
import gzip
import hashlib
import html
import io
import json
import os
import re
import subprocess
import sys
import tarfile

import pytest
from containers import write_files
from helpers import ADAPTER, OTHER_PRIMERS, ROOT, cli, either_strand, fasta, fastq, mutate, random_bytes, random_dna

import gcdna
from gcdna.api.storing import encoding, make_options
from gcdna.archiving.dry_run import dry_run
from gcdna.archiving.program import recovery_program
from gcdna.base.events import SILENT
from gcdna.base.executor import SERIAL
from gcdna.base.sequences import Sequences
from gcdna.channel.model import Channel
from gcdna.ordering.encoding import Source
from gcdna.output.files import write_folder

FILES = {
    "2019/notes.txt": random_bytes(2000, 1),
    "2020/notes.txt": random_bytes(2000, 2),
    "procès-verbal <script>&$name.txt": b"text",
}


@pytest.fixture(scope="module")
def order(tmp_path_factory):
    folder = tmp_path_factory.mktemp("archive")
    write_files(folder / "<i>minutes", FILES)
    result = cli("order", folder / "<i>minutes", "-o", folder / "order", "--years", 100, "--storage", "capsule")
    assert result.exit_code == 0 and not result.stdout and result.stderr.count("Warning") == 1
    assert "Windows does not allow" in result.stderr
    return folder / "order"


def oligos_of(order):
    return [line.split(",")[1] for line in (order / "oligos.csv").read_text().splitlines()[1:]]


def good_run(oligos, rng):
    kept = rng.sample(oligos, round(0.95 * len(oligos)))
    return either_strand([mutate(oligo, 0.005, rng) for oligo in kept for _ in range(30)], rng)


def run(program, *paths, stdin=b""):
    return subprocess.run([sys.executable, "-I", "-S", "-c", program, *paths], input=stdin, capture_output=True)


def test_the_folder_comes_back_both_ways(order, rng, tmp_path):
    record, reads = json.loads((order / "order.json").read_text()), good_run(oligos_of(order), rng)
    (tmp_path / "a.fastq").write_bytes(fastq(reads[::2]))
    (tmp_path / "b.fastq.gz").write_bytes(gzip.compress(fastq(reads[1::2])))
    (stored,) = gcdna.decode_all(tmp_path)
    printed = html.unescape(re.search("<pre>(.*)</pre>", (order / "sheet.html").read_text("utf-8"), re.S)[1])
    assert printed + "\n" == (order / "recover.py").read_text()
    assert run(printed, *tmp_path.iterdir()).stdout == stored.data
    assert (record["archive"]["name"], record["archive"]["sha256"]) == (
        "<i>minutes.tar.xz",
        hashlib.sha256(stored.data).hexdigest(),
    )
    assert stored.name.endswith("minutes.tar.xz")
    with tarfile.open(fileobj=io.BytesIO(stored.data)) as tar:
        assert {each.name.partition("/")[2]: tar.extractfile(each).read() for each in tar if each.isfile()} == FILES


def test_the_record_describes_the_order(order):
    record, oligos = json.loads((order / "order.json").read_text()), oligos_of(order)
    assert sorted(os.listdir(order)) == ["oligos.csv", "order.json", "primers.csv", "recover.py", "sheet.html"]
    assert (order / "primers.csv").read_text() == "name,sequence\nforward,{}\nreverse,{}\n".format(*record["primers"])
    again = gcdna.encode({record["archive"]["name"]: gcdna.decode(oligos)}, **record["options"])
    assert sorted(again) == sorted(oligos) and gcdna.self_priming(oligos, record["primers"]).max() < 1
    assert (record["pool"]["oligos"], record["pool"]["oligo_length"]) == (len(oligos), len(oligos[0]))
    assert record["nanograms"] == 11 and 28 < record["reads"] / len(oligos) < 32 and record["cause"] is None


def test_the_sheet_has_the_facts_and_names_stay_text(order):
    record, page = json.loads((order / "order.json").read_text()), (order / "sheet.html").read_text("utf-8")
    assert not re.search("<script|<i>|src=|href=|url\\(|https?:", page)
    facts = [record["archive"]["sha256"], *record["primers"], "11 ng", f"{record['reads']:,} reads", *FILES]
    assert all(fact in html.unescape(page) for fact in facts)
    lines = (order / "recover.py").read_text().splitlines()
    assert len(lines) <= 92 and max(map(len, lines)) <= 110  # So much fits on one side of A4 and of Letter.


def test_the_sheet_tells_a_faulty_copy_of_its_program(order, tmp_path, monkeypatch):
    page, program = html.unescape((order / "sheet.html").read_text("utf-8")), (order / "recover.py").read_text()
    number, check = re.search(r'must print (\d+):<br>\n<code>python3 -c "(.*)"', page).groups()
    monkeypatch.chdir(tmp_path)
    for copy, is_right in (program.replace("\n\n", "\r\n"), True), (program.replace("0x9E37", "0x9E87"), False):
        (tmp_path / "recover.py").write_text(copy)
        assert (run(check).stdout.decode().strip() == number) == is_right


@pytest.mark.parametrize("fault", ["too few reads", "another pool", "a mistyped number"])
def test_the_program_writes_nothing_wrong(order, fault):
    program, oligos = (order / "recover.py").read_text(), oligos_of(order)
    if fault == "a mistyped number":
        program = re.sub(r"(NAME_BYTES = .*)(\d)\n", lambda match: f"{match[1]}{(int(match[2]) + 1) % 10}\n", program)
    reads = {"too few reads": oligos[::2], "another pool": gcdna.encode(random_bytes(4000), length=190)}
    result = run(program, stdin=fasta(reads.get(fault, oligos)))
    assert result.returncode == 1 and not result.stdout and b"Traceback" not in result.stderr


def encoded(data, **options):
    options = make_options(OTHER_PRIMERS, pcr_safe=True, **options)
    with encoding([Source([data], "name")], options, SERIAL, SILENT) as made:
        return Sequences.join(made.oligos()), recovery_program(made.encoder.pools[0].design, options.primers)


@pytest.mark.parametrize(("length", "parities"), [(120, 2), (151, 5), (164, 3), (197, 2), (300, 8)])
def test_the_program_reads_any_shape_from_raw_or_trimmed_reads(rng, length, parities):
    data = random_bytes(1500 + length)
    oligos, program = encoded(data, length=length, guess_parities=parities)
    whole = rng.sample(oligos.strings(), len(oligos) - 12)
    forms = [
        lambda oligo: random_dna(rng.randrange(30), rng) + oligo + "NN" + random_dna(9, rng),
        lambda oligo: oligo[20:-20].lower(),
        lambda oligo: oligo[20:-19],
        lambda oligo: oligo[20:] + ADAPTER,
    ]
    reads = [rng.choice(forms)(oligo) for oligo in either_strand(whole, rng)]
    assert run(program, stdin=fasta(reads + [random_dna(300, rng) for _ in range(200)])).stdout == data


def test_the_program_joins_several_blocks(rng):
    data = random_bytes(25_000)
    oligos, program = encoded(data, length=120, guess_parities=2, redundancy=0.9)
    assert int(re.search(r"NAME_BYTES = (\d+),", program)[1]) > 1
    assert run(program, stdin=fasta([oligo for oligo in oligos.strings() if rng.random() < 0.97])).stdout == data


def test_a_dry_run_fails_if_either_decoder_does():
    data = random_bytes(2000)
    oligos, program = encoded(data)
    for decoder, channel, text in [("gcdna", Channel(dropout=0.5), program), ("recover.py", Channel(coverage=9), "")]:
        with pytest.raises(gcdna.GcdnaError, match=f"^{decoder} did not"):
            dry_run(oligos, channel, text, data, SERIAL, SILENT)


def test_a_pilot_and_prices_refine_the_order(tmp_path, pool):
    write_files(tmp_path, {"a": b"one", "b": b"two"})
    pilot = gcdna.measure(gcdna.simulate(pool, gcdna.Channel(edit_rate=0.002, coverage=8, skew=0.3), seed=1), pool)
    record = gcdna.order(
        [tmp_path / "a", tmp_path / "b"], tmp_path / "new" / "order", channel=pilot.channel, primers=OTHER_PRIMERS,
        prices=ROOT / "sample_data/prices.csv", length=150, years=20, storage="silica", temperature=4, coverage=6,
    )  # fmt: skip
    oligos = oligos_of(tmp_path / "new" / "order")
    assert record == json.loads((tmp_path / "new" / "order" / "order.json").read_text())
    assert 0.9 * record["band"]["oligos"] < len(oligos) <= record["band"]["oligos"] and len(oligos[0]) <= 150
    assert record["sequencing"]["replayed"] and record["sequencing"]["channel"]["dropout"] == 0.05
    assert 5 * len(oligos) < record["reads"] < 7 * len(oligos)
    assert oligos[0].startswith(OTHER_PRIMERS[0]) and gcdna.decode_all(oligos)[0].name == "archive.tar.xz"


@pytest.mark.parametrize(
    ("flags", "code", "reason"),
    [
        ("in -o out --storage dry", 2, "--storage capsule"),
        ("in -o out --years -1", 2, "--years"),
        ("in -o out --temperature 300", 2, "°C"),
        ("in -o out --length 100", 2, "--length"),
        ("in -o out --storage silica --years 30 --length 250", 2, "--length 2"),
        ("in -o out --name ../x", 2, "--name"),
        ("in -o out --coverage -1", 2, "coverage"),
        ("in -o out --primers AATTATATTAAATTTATAAT,TTATAATTTAAATATTAATA", 2, "G and C"),
        ("in -o in", 2, "not empty"),
        ("in -o in/file", 2, "not a folder"),
        ("absent -o out", 1, "absent"),
    ],
)
def test_a_refusal_writes_nothing(tmp_path, monkeypatch, flags, code, reason):
    monkeypatch.chdir(tmp_path)
    write_files(tmp_path, {"in/file": b"1"})
    result = cli("order", *flags.split())
    assert result.exit_code == code and reason in result.stderr
    assert os.listdir() == ["in"] and os.listdir("in") == ["file"]


@pytest.mark.parametrize("exists", [False, True])
def test_a_folder_is_written_whole_or_not_at_all(tmp_path, monkeypatch, exists):
    def full_at_the_second(file):
        if os.fstat(file).st_size == 2:
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full_at_the_second)
    if exists:
        (tmp_path / "out").mkdir()
    with pytest.raises(gcdna.GcdnaError, match="No space"):
        write_folder(str(tmp_path / "out"), {"a": b"1", "b": b"22"})
    assert [path.name for path in tmp_path.rglob("*")] == ["out"] * exists
    write_folder(str(tmp_path / "out"), {"a": b"1", "b": b"333"})
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["a", "b", "out"]
