"""Nothing in a folder or an archive is passed over in silence, and an order among the reads is pointed out."""

import errno
import gzip
import os
import random
import shutil
import tarfile

import pytest
from containers import Link, tarred, workbook, write_files, zipped
from helpers import bases_of, cli, fasta, fastq, mutate, random_dna

from gcdna import InputError
from gcdna.base.events import Listener
from gcdna.runs.loading import Loader

OLIGOS = [random_dna(150, random.Random(seed)) for seed in range(60)]
READS = fastq(OLIGOS[:30])


class Heard(Listener):
    def __init__(self):
        self.warnings, self.lines = [], []
        self.warn, self.inform = self.warnings.append, self.lines.append


def load(*paths, watch=False):
    heard = Heard()
    with Loader(list(map(str, paths)), listener=heard) as loader:
        heard.reads = bases_of(loader.watch(0, bool) if watch else loader.reads())
        loader.inventory.report()
    return heard


def rows(layout, sequences=OLIGOS, title=""):
    return (title + "".join(layout.format(n, sequence) + "\n" for n, sequence in enumerate(sequences, 1))).encode()


@pytest.fixture
def faults(tmp_path, monkeypatch):
    """A folder with one of each, and what must be said of it."""
    list_folder = os.scandir

    def scandir(path):
        if str(path).endswith("locked"):
            raise PermissionError(errno.EACCES, "Permission denied", path)
        return list_folder(path)

    monkeypatch.setattr(os, "scandir", scandir)
    (tmp_path / "locked").mkdir()
    (tmp_path / "dead").symlink_to("gone")
    (tmp_path / "loop").symlink_to("loop")
    os.mkfifo(tmp_path / "pipe")
    (tmp_path / "a.tar").write_bytes(tarred({"lane": Link("/mnt/lane"), "fifo": (tarfile.FIFOTYPE, "")}))
    return [
        "locked is a folder that cannot be listed",
        "dead is a link that leads nowhere",
        "loop is a link that leads in a circle",
        "pipe is a pipe",
        "a.tar/lane is a link to nothing",
        "a.tar/fifo is a pipe",
    ]


@pytest.mark.parametrize("options", [[], ["--watch", "--idle", "0.01s"]])
@pytest.mark.parametrize("with_reads", [True, False])
def test_what_cannot_be_read_is_warned_of_once(tmp_path, faults, pool, options, with_reads):
    if with_reads:
        (tmp_path / "reads.fq").write_bytes(fastq(pool))
    result = cli("decode", "-q", tmp_path, *options)
    assert [result.stderr.count(f"Warning: {tmp_path}/{fault}") for fault in faults] == [1] * len(faults)
    assert result.exit_code == (0 if with_reads else 1) and "empty" not in result.stderr


def test_an_error_names_the_cause_when_nothing_else_is_there(tmp_path, faults):
    with pytest.raises(InputError, match="locked is a folder that cannot be listed"):
        load(tmp_path / "locked")


@pytest.mark.parametrize("pack", [tarred, zipped])
def test_only_links_that_lose_something_are_warned_of(tmp_path, pack):
    sound = {"a": Link("run/r.fq"), "b": Link("run"), "run/c": Link("../b/./r.fq"), "d": Link("a"), ".e": Link("x")}
    dead = {"f": Link("gone"), "g": Link("g"), "h": Link("../run/r.fq"), "i": Link("/run/r.fq"), "j": Link(".old/r")}
    if pack is tarred:
        sound["run/hard"], dead["k"] = (tarfile.LNKTYPE, "run/r.fq"), (tarfile.LNKTYPE, "r.fq")
    (tmp_path / "all").write_bytes(pack(sound | dead | {"run/r.fq": READS, ".old/r": fastq(OLIGOS)}))
    heard = load(tmp_path / "all")
    assert [warning.split()[0] for warning in heard.warnings] == [f"{tmp_path}/all/{name}" for name in dead]
    assert heard.reads == OLIGOS[:30]


@pytest.mark.parametrize("pack", [tarred, zipped])
@pytest.mark.parametrize("top", [".snapshot/run", "../run", "./.a/.b", "home/.cache", "run"])
def test_hidden_folders_count_only_below_what_all_members_share(tmp_path, pack, top):
    unwanted = fastq(OLIGOS[50:])
    members = {f"{top}/.trash/x.fq": unwanted, f"{top}/a.fq": READS, f"{top}/.b.fq": unwanted}
    members |= {f"{top}/c.zip": zipped({"c.fq": fastq(OLIGOS[30:50])}), "__MACOSX/a.fq": unwanted}
    (tmp_path / "all").write_bytes(pack(members))
    heard = load(tmp_path / "all")
    (warning,) = heard.warnings
    assert sorted(heard.reads) == sorted(OLIGOS[:50]) and ".trash/x.fq lies in a hidden folder" in warning


def test_a_cut_tar_of_a_hidden_folder_keeps_its_reads(tmp_path):
    (tmp_path / "all").write_bytes(tarred({".s/a.fq": READS, ".s/b.fq": fastq(OLIGOS)})[: len(READS) + 3000])
    heard = load(tmp_path / "all")
    assert heard.reads[:30] == OLIGOS[:30] and any("cut short" in warning for warning in heard.warnings)


def test_what_follows_the_end_of_a_tar_is_not_lost_in_silence(tmp_path):
    (tmp_path / "all").write_bytes(tarred({"a.fq": READS}) + tarred({"b.fq": READS}))
    assert "tar -xif" in load(tmp_path / "all").warnings[0]


@pytest.mark.parametrize("watch", [False, True])
@pytest.mark.parametrize("size", [17, 100])
def test_a_file_that_is_cut_before_its_first_read_is_warned_of(tmp_path, size, watch):
    write_files(tmp_path, {"a": READS, "b": gzip.compress(READS, 0)[:size]})
    (warning,) = load(tmp_path, watch=watch).warnings
    assert f"{tmp_path}/b ends early before its first read" in warning


def test_the_files_used_are_named_when_they_are_few(tmp_path):
    write_files(tmp_path, {"0.fq": READS})
    assert load(tmp_path / "0.fq").lines == [] and load(tmp_path).lines == [f"Used 1 file; read {tmp_path}/0.fq."]
    write_files(tmp_path, {"more/1.fq": READS.replace(b"@s", b"@t")})
    assert load(tmp_path).lines == [f"Used 2 files; read 0.fq, more/1.fq in {tmp_path}/."]
    write_files(tmp_path, {f"{n}.fq": READS.replace(b"@s", b"@%d_" % n) for n in range(8)})
    assert load(tmp_path).lines == ["Used 9 files."]


ORDERS = {
    "fasta": rows(">oligo_{}\n{}"),
    "renamed": fasta(OLIGOS),
    "txt": rows("{1}"),
    "csv": rows("oligo_{},{}", title="name,sequence\n"),
    "tsv of two pools": rows("{}\t{}", OLIGOS[:30] + [oligo[:120] for oligo in OLIGOS[30:]]),
    "xlsx": workbook([["Name", "Sequence"], *(["o", oligo] for oligo in OLIGOS)], [["primer", OLIGOS[0][:22]]]),
    "agilent": zipped({"o.csv": rows("oligo_{},{},1", title="SequenceName,Sequence,Replication\n")}),
}


@pytest.mark.parametrize("place", ["folder", "named", "zip", "tar"])
@pytest.mark.parametrize("form", ORDERS)
def test_an_order_beside_reads_is_warned_of(tmp_path, form, place):
    files = {"ordered": ORDERS[form], "reads": READS}
    write_files(tmp_path, {"zip": {"all": zipped(files)}, "tar": {"all": tarred(files)}}.get(place, files))
    (warning,) = load(*(tmp_path.iterdir() if place == "named" else [tmp_path])).warnings
    assert "ordered" in warning.split()[0] and "looks like the order itself" in warning


@pytest.mark.parametrize("run", [{"r.fq": READS}, {"r.fastq.gz": b""}, {"r.pod5": b"\x8bPOD\r\n\x1a\n"}])
@pytest.mark.parametrize("watch", [False, True])
def test_any_output_of_a_sequencer_makes_an_order_suspect(tmp_path, run, watch):
    write_files(tmp_path, run | {"ordered": ORDERS["txt"]})
    assert "order itself" in load(tmp_path, watch=watch).warnings[0]


def test_an_order_is_warned_of_though_the_reads_behind_it_are_never_opened(tmp_path, monkeypatch):
    monkeypatch.setattr("gcdna.runs.run._LEAST_BATCH", 1)
    write_files(tmp_path, {"all": tarred({"ordered": ORDERS["txt"], "reads": READS})})
    with Loader([str(tmp_path)], listener=(heard := Heard())) as loader:
        next(loader.reads())
        loader.inventory.report()
    assert len(loader.inventory.used) == 1 and "order itself" in heard.warnings[0]


def test_orders_alone_are_no_cause_for_a_warning(tmp_path):
    write_files(tmp_path, ORDERS | {"primers.csv": rows("{},{}", [oligo[:35] for oligo in OLIGOS[:2]])})
    assert load(tmp_path).warnings == []


def test_reads_without_qualities_are_no_order(tmp_path, rng):
    substituted = [oligo[:n] + "A" + oligo[n + 1 :] for oligo in OLIGOS for n in rng.sample(range(150), 3)]
    files = {
        "simulated": rows(">read_{}\n{}"),
        "with indels": fasta(mutate(oligo, 0.01, rng) for oligo in OLIGOS),
        "of one length": rows("{1}", substituted),
    }
    write_files(tmp_path, files | {"reads.fq": READS})
    assert load(tmp_path).warnings == []


@pytest.mark.parametrize("packing", ["tar", "zip"])
def test_reads_in_a_hidden_folder_beside_a_visible_file_are_named(tmp_path, pool, packing):
    (tmp_path / "run" / ".local").mkdir(parents=True)
    (tmp_path / "run" / ".local" / "reads.fq").write_bytes(fastq(pool))
    (tmp_path / "run" / "README").write_text("Here is your run.")
    result = cli("decode", shutil.make_archive(tmp_path / "delivery", packing, tmp_path / "run"))
    assert result.exit_code == 1 and "reads.fq lies in a hidden folder" in result.stderr
