"""Files that jobs parse give the reads and the warnings that one reader gives, going through them from the start."""

import gzip
import random

import pytest
from helpers import bases_of, random_dna

from gcdna.base.events import Listener
from gcdna.base.executor import open_executor
from gcdna.runs import portions, run
from gcdna.runs.loading import Loader


@pytest.fixture
def outcomes(monkeypatch):
    """For each portion, whether a job parsed it. Portions are small, and no file stays in memory after a look."""
    monkeypatch.setattr(run, "CHUNK_BYTES", 3000)
    monkeypatch.setattr(run, "_KEPT_BASES", 0)
    noted = []

    def noting(*arguments):
        for parsed in portions.parse(*arguments):
            noted.append(parsed is not None)
            yield parsed

    monkeypatch.setattr(run, "parse", noting)
    return noted


def load(path):
    heard, listener = [], Listener()
    listener.warn = listener.inform = heard.append
    with open_executor(2) as executor, Loader([str(path)], listener=listener, executor=executor) as loader:
        reads = sorted(bases_of(loader.reads()))
        loader.inventory.report()
    return reads, heard


def load_without_jobs(path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(portions.File, "of", lambda *_: None)
        return load(path)


def wrapped(text, width):
    return "\n".join(text[start : start + width] for start in range(0, len(text), width))


def records(reads, rng, fastq, width=1000, name="read"):
    """Qualities are drawn from the letters that also start the other lines."""
    if not fastq:
        return [f">{name}{n}\n{wrapped(read, width)}\n" for n, read in enumerate(reads)]
    scores = ("".join(rng.choices("@+>I", k=len(read))) for read in reads)
    return [
        f"@{name}{n}\n{wrapped(read, width)}\n+\n{wrapped(own, width)}\n"
        for n, (read, own) in enumerate(zip(reads, scores, strict=True))
    ]


def some_reads(rng, count=200):
    return [random_dna(rng.randrange(60, 200), rng) for _ in range(count)]


@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
@pytest.mark.parametrize(("fastq", "width"), [(False, 1000), (False, 60), (True, 1000)])
def test_jobs_parse_all_of_a_plain_file(fastq, width, line_end, tmp_path, outcomes):
    reads = some_reads(rng := random.Random(0))
    (path := tmp_path / "reads").write_bytes(
        "".join(records(reads, rng, fastq, width)).replace("\n", line_end).encode()
    )
    assert load(path) == (sorted(reads), []) and len(outcomes) > 5 and all(outcomes)


@pytest.mark.parametrize("seed", range(60))
def test_an_odd_or_damaged_file_is_read_as_it_is_without_jobs(seed, tmp_path, outcomes, monkeypatch):
    rng = random.Random(seed)
    texts = records(some_reads(rng), rng, rng.random() < 0.6, rng.choice([1000, 1000, 25]))
    for place in rng.sample(range(1, len(texts)), rng.randrange(3)):
        oddities = [">junk\nnot a sequence at all!\n", ">empty\n", "\n\n", texts[place][: rng.randrange(99)] + "\n"]
        texts[place] = rng.choice([*oddities, *records(some_reads(rng, 2), rng, True), ">d dx:i:-1\nACGTACGTAA\n"])
    text = "".join(texts)
    (path := tmp_path / "reads").write_text(text[: len(text) - rng.choice([0, 1, 40])])
    assert load(path) == load_without_jobs(path, monkeypatch) and outcomes


def write_folder(folder, rng):
    """Write 20 files, of which one is a copy of another, and return the different reads."""
    everything = []
    for number in range(19):
        everything += (reads := some_reads(rng, 6))
        text = "".join(records(reads, rng, True, name=f"file{number}_"))
        (folder / f"chunk{number:02}.fastq.gz").write_bytes(gzip.compress(text.encode()))
    (folder / "again.fastq").write_text(text)
    return sorted(everything)


def test_jobs_parse_the_files_of_a_folder_and_copies_count_once(tmp_path, outcomes, monkeypatch):
    reads = write_folder(tmp_path, random.Random(0))
    found, heard = load(tmp_path)
    assert found == reads and len(outcomes) > 2 and all(outcomes)
    assert heard == load_without_jobs(tmp_path, monkeypatch)[1] and "6 reads came twice" in heard[0]


def test_a_damaged_file_in_a_folder_is_named(tmp_path, outcomes, monkeypatch):
    write_folder(tmp_path, random.Random(0))
    damaged = tmp_path / "chunk07.fastq.gz"
    damaged.write_bytes(damaged.read_bytes()[:-100])
    found, heard = load(tmp_path)
    assert (found, heard) == load_without_jobs(tmp_path, monkeypatch) and "chunk07" in heard[0]
    assert outcomes.count(False) == 1


@pytest.mark.parametrize("elsewhere", [{"path": "missing"}, {"modified": 0}])
def test_a_file_that_a_job_cannot_see_is_read_by_the_caller(elsewhere, tmp_path, outcomes, monkeypatch):
    reads, is_here = write_folder(tmp_path, random.Random(0)), portions.File.is_here
    monkeypatch.setattr(portions.File, "is_here", lambda file: is_here(file._replace(**elsewhere)))
    assert load(tmp_path)[0] == reads and outcomes and not any(outcomes)


def test_a_file_that_expands_far_is_given_back(tmp_path, outcomes):
    write_folder(tmp_path, random.Random(0))
    (tmp_path / "deep.txt.gz").write_bytes(gzip.compress((b"ACGGT" * 20 + b"\n") * 1000))
    assert load(tmp_path)[0].count("ACGGT" * 20) == 1000 and outcomes.count(False) == 1
