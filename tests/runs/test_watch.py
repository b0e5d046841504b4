"""A watch reads only what is new, and gives the reads of the finished folder, each once and whole."""

import bz2
import gzip
import io
import lzma
import os
import random
import tracemalloc
from itertools import takewhile
from types import SimpleNamespace

import pytest
from containers import bam, forms, illumina, sam, write_files, zstd
from helpers import bases_of, fasta, fastq, random_dna

from gcdna.runs.loading import Loader


def reverse_complement(read):
    return read[::-1].translate(str.maketrans("ACGT", "TGCA"))


READS = [random_dna(150, random.Random(seed)) for seed in range(600)]
RECORDS = [(f"r{n}", 4, read) for n, read in enumerate(READS)]
FIRSTS = [read[:100] for read in READS]
SECONDS = [reverse_complement(read[50:]) for read in READS]
FORWARD = {reverse_complement(read): read for read in READS}  # A pair is merged on the strand of its earlier mate.
TWO_SECONDS = 8  # polls


def lines(reads):
    return "".join(read + "\n" for read in reads).encode()


def parts(content, count):
    return [content[len(content) * n // count : len(content) * (n + 1) // count] for n in range(count)]


def append(path, content):
    with open(path, "ab") as file:
        file.write(content)


@pytest.fixture
def follow(tmp_path, monkeypatch):
    """Watch the folder on a false clock. A writer, which sees the reads so far, goes a step on between polls."""

    def run(writer, paired=False):
        given, clock = [], SimpleNamespace(now=0.0)
        steps = writer(given)

        def sleep(seconds):
            clock.now += seconds
            next(steps, None)

        monkeypatch.setattr("gcdna.runs.watch.time", SimpleNamespace(monotonic=lambda: clock.now, sleep=sleep))
        with Loader([str(tmp_path)], paired) as loader:
            for batch in loader.watch(5, bool):
                given += [FORWARD.get(read, read) for read in bases_of([batch])]
        assert next(steps, "done") == "done"
        return sorted(given)

    return run


@pytest.fixture
def bytes_read(monkeypatch):
    sizes = []

    class Counted(io.FileIO):
        def read(self, size):
            sizes.append(len(data := super().read(size)))
            return data

    monkeypatch.setattr("gcdna.runs.watch.open", lambda path, *_, **__: Counted(path), raising=False)
    return sizes


def finished(folder, paired=False):
    with Loader([str(folder)], paired) as loader:
        return sorted(FORWARD.get(read, read) for read in bases_of(loader.reads()))


GROWING = {
    "fastq": fastq(READS),
    "crlf": fastq(READS).replace(b"\n", b"\r\n"),
    "fasta": fasta(READS),
    "wrapped": "".join(f">s{n}\n{read[:80]}\n{read[80:]}\n" for n, read in enumerate(READS)).encode(),
    "lines": lines(READS)[:-1],
    "utf-16": fasta(READS).decode().encode("utf-16"),
    "gzip": gzip.compress(fastq(READS)),
    "members": b"".join(map(gzip.compress, parts(fastq(READS), 7))),
    "bzip2": b"".join(map(bz2.compress, parts(fastq(READS), 30))),
    "xz": lzma.compress(fastq(READS), preset=0),
    "zstd": b"".join(map(zstd, parts(fastq(READS), 30))),
    "bam": bam(RECORDS),
    "sam": sam(RECORDS),
}


@pytest.mark.parametrize("form", GROWING)
def test_the_bytes_read_follow_the_new_data(tmp_path, follow, bytes_read, form):
    def writer(given):
        content = GROWING[form]
        for part in [content[:1], content[1:3], content[3:40], *parts(content[40:], 37)]:
            yield append(tmp_path / "reads", part)
        yield from range(TWO_SECONDS)
        assert sorted(given) == sorted(READS)

    assert follow(writer) == finished(tmp_path)
    assert len(GROWING[form]) <= sum(bytes_read) < 1.2 * len(GROWING[form]) + 40 * 512


@pytest.mark.parametrize("write", [fastq, fasta, lines, lambda reads: gzip.compress(fasta(reads))])
def test_a_writer_may_stall_at_any_byte(tmp_path, follow, write):
    def writer(given):
        content = write(READS[:4])
        start = len(content) - 60 if content.startswith(b"\x1f") else len(content) // 2
        append(tmp_path / "reads", content[:start])
        for at in range(start, len(content), 3):
            append(tmp_path / "reads", content[at : at + 3])
            yield from range(6)

    assert follow(writer) == sorted(READS[:4])


def test_equal_lines_are_not_taken_for_copies(tmp_path, follow):
    def writer(given):
        for _ in range(3):
            append(tmp_path / "a", lines([READS[0], READS[2]]))
            yield append(tmp_path / "b", lines([READS[1], READS[2]]))

    assert follow(writer) == finished(tmp_path)


MATES = {
    "illumina": (illumina(FIRSTS, 1), illumina(SECONDS, 2)),
    "gzip": (gzip.compress(illumina(FIRSTS, 1)), gzip.compress(illumina(SECONDS, 2))),
    "fasta": (fasta(FIRSTS), fasta(SECONDS)),
    "lines": (lines(FIRSTS), lines(SECONDS)),
}


@pytest.mark.parametrize("paired", [False, True])
@pytest.mark.parametrize("form", MATES)
@pytest.mark.parametrize(("delay", "steps"), [(0, 20), (5, 20), (0, 50)])
def test_growing_mates_pair_though_one_file_lags(tmp_path, follow, form, paired, delay, steps):
    def writer(given):
        firsts, seconds = parts(MATES[form][0], 20), parts(MATES[form][1], steps)
        for step in range(delay + steps):
            append(tmp_path / "s_R1", b"".join(firsts[step : step + 1]))
            if step >= delay:
                append(tmp_path / "s_R2", seconds[step - delay])
            yield

    assert follow(writer, paired) == finished(tmp_path, paired) == sorted(READS)


@pytest.mark.parametrize("matched", [0, 10])
def test_a_mate_that_never_comes_is_not_waited_for(tmp_path, follow, matched):
    def writer(given):
        write_files(tmp_path, {"s_R1": illumina(FIRSTS[:30], 1), "s_R2": illumina(SECONDS[:matched], 2)})
        yield from range(TWO_SECONDS + 2)
        assert sorted(given) == sorted(READS[:matched] + FIRSTS[matched:30])

    assert len(follow(writer)) == 30


@pytest.mark.parametrize("numbered", [False, True])
def test_interleaved_mates_pair_though_they_come_one_by_one(tmp_path, follow, numbered):
    def writer(given):
        for n in range(10):
            for mate, reads in enumerate([FIRSTS, SECONDS], 1):
                record = illumina(reads, mate, [n])
                yield append(tmp_path / "reads", record if numbered else record.replace(b":N:0:ACGT", b""))

    assert follow(writer) == finished(tmp_path) == sorted(READS[:10])


def test_an_orphan_is_given_while_its_files_still_grow(tmp_path, follow):
    def writer(given):
        append(tmp_path / "s_R1", illumina(FIRSTS, 1, [0]))
        for n in range(1, 2 * TWO_SECONDS):
            append(tmp_path / "s_R1", illumina(FIRSTS, 1, [n]))
            yield append(tmp_path / "s_R2", illumina(SECONDS, 2, [n]))
        assert FIRSTS[0] in given

    assert follow(writer) == sorted([FIRSTS[0], *READS[1 : 2 * TWO_SECONDS]])


@pytest.mark.parametrize("write", [fastq, fasta, lines])
@pytest.mark.parametrize("change", ["renamed", "replaced", "truncated", "overwritten", "touched"])
def test_a_file_that_changes_otherwise_gives_each_read_once(tmp_path, follow, write, change):
    path, old, whole = tmp_path / "reads.tmp", write(READS[:20]), write(READS[:50])

    def writer(given):
        yield path.write_bytes(old)
        if change == "renamed":
            append(path.rename(tmp_path / "reads"), whole[len(old) :])
        elif change == "replaced":
            write_files(tmp_path, {".new": whole})
            os.replace(tmp_path / ".new", path)
        elif change == "truncated":
            yield path.write_bytes(write(READS[:5]))
            path.write_bytes(whole)
        elif change == "overwritten":
            path.write_bytes(write(READS[20:50]))
        else:
            yield os.utime(path, (1, 1))
            append(path, whole[len(old) :])

    assert follow(writer) == sorted(READS[:50])


@pytest.mark.parametrize("change", ["renamed", "replaced"])
def test_mates_still_pair_after_such_a_change(tmp_path, follow, change):
    def writer(given):
        yield write_files(tmp_path, {"s_R1.tmp": illumina(FIRSTS[:40], 1), "s_R2.tmp": illumina(SECONDS[:20], 2)})
        if change == "renamed":
            (tmp_path / "s_R1.tmp").rename(tmp_path / "s_R1.fq")
        else:
            write_files(tmp_path, {".new": illumina(FIRSTS[:40], 1)})
            os.replace(tmp_path / ".new", tmp_path / "s_R1.tmp")
        yield
        append(tmp_path / "s_R2.tmp", illumina(SECONDS, 2, range(20, 40)))

    assert follow(writer) == sorted(READS[:40])


@pytest.mark.parametrize("form", ["zip", "tar", "tar.gz", "xlsx"])
def test_an_archive_that_lands_slowly_is_read(tmp_path, follow, form):
    def writer(given):
        for part in parts(forms(READS[:30])[form], 9):
            yield append(tmp_path / "delivery", part)
        yield from range(TWO_SECONDS)
        assert len(given) == 30

    assert follow(writer) == sorted(READS[:30])


def test_finished_files_keep_no_descriptor_and_little_memory(tmp_path, follow, monkeypatch):
    monkeypatch.setattr("gcdna.runs.watch._MOST_LOOKS", 16)
    write_files(tmp_path, {"first": gzip.compress(fastq(READS))})
    files = {f"chunk{n}.gz": gzip.compress(fastq(READS), 1) for n in range(40)}

    def writer(given):
        descriptors = len(os.listdir("/dev/fd")) if os.name == "posix" else 0
        tracemalloc.start()
        yield write_files(tmp_path, files)
        held = tracemalloc.get_traced_memory()[0]
        tracemalloc.stop()
        assert held < 30_000 * len(files)
        assert os.name != "posix" or len(os.listdir("/dev/fd")) <= descriptors

    assert follow(writer) == sorted(READS)


def test_no_pause_comes_before_all_files_in_the_folder_are_opened(tmp_path, rng):
    write_files(tmp_path, {f"part{number}.txt": lines([random_dna(100, rng)]) for number in range(600)})
    with Loader([str(tmp_path)]) as loader:
        assert sum(map(len, takewhile(len, loader.watch(60, bool)))) == 600


def test_every_poll_ends_with_a_pause(tmp_path, monkeypatch):
    monkeypatch.setattr("gcdna.runs.watch._POLL_SECONDS", 0)
    write_files(tmp_path, {"reads": fastq(READS[:5])})
    with Loader([str(tmp_path)]) as loader:
        batches = loader.watch(60, bool)
        assert [len(next(batches).sequences) for _ in range(4)] == [5, 0, 0, 0]
