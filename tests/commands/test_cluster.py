"""The Dask executor, on a cluster of two worker processes on loopback."""

import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager

import pytest
from distributed import Client, LocalCluster
from helpers import GCDNA, LittleMemory, cli, decode_with_report, fasta, in_batches, noisy, random_bytes

import gcdna
from gcdna.base.dask_cluster import Cluster
from gcdna.base.events import Listener
from gcdna.base.executor import open_executor
from gcdna.base.reads import Reads
from gcdna.base.sequences import Sequences
from gcdna.base.spool import Spool
from gcdna.decoding.driver import decode_reads
from gcdna.decoding.work import Settings
from gcdna.runs.loading import Loader


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    options = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "local_directory": tmp_path_factory.mktemp("dask"),
    }
    with LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **options) as cluster:
        yield cluster


def test_results_equal_those_on_threads(cluster, data, pool):
    remote = ["--scheduler", cluster.scheduler_address]
    for args in (
        ["fer", "--code", "B", "--trials", 8000, "--edit-rate", "1%", "--seed", 1],
        ["density", "--code", "A", "--edit-rate", "0.5%", "--fragments", 500, "--datasets", 3, "--seed", 1],
    ):
        assert cli(*args, *remote).stdout == cli(*args).stdout != ""
    assert cli("decode", *remote, stdin=fasta(noisy(pool, edit_rate=0.06, coverage=6))).stdout_bytes == data
    tough = gcdna.encode(data, tough=0.1)
    assert cli("decode", *remote, stdin=fasta(noisy(tough, edit_rate=0.07))).stdout_bytes == data


def test_a_worker_that_is_stopped_midway_changes_nothing(cluster):
    content = random_bytes(1_500_000)
    reads = Sequences.from_strings(noisy(gcdna.encode(content)))
    with Client(cluster) as client:
        victims = list(client.run(os.getpid).values())[:1]

    class Saboteur(Listener):
        def stage(self, name, total, unit):
            self.searching = name == "first search"

        def advance(self, count):
            if self.searching and victims:
                os.kill(victims.pop(), signal.SIGKILL)

    with Spool() as spool, open_executor(scheduler=cluster.scheduler_address) as executor:
        assert (
            b"".join(decode_reads([Reads.of(reads)], Settings(), spool, executor, Saboteur()).choose().chunks())
            == content
        )
    assert not victims


def worker_processes(cluster):
    with Client(cluster) as client:
        client.wait_for_workers(2)
        return list(client.run(os.getpid).values())


class StageSaboteur(Listener):
    """A listener that kills one worker when the given stage begins, if one is given."""

    def __init__(self, cluster, victim_stage):
        self.victim_stage, self.victims = victim_stage, worker_processes(cluster)[: 1 if victim_stage else 0]

    def stage(self, name, total, unit):
        if name == self.victim_stage and self.victims:
            os.kill(self.victims.pop(), signal.SIGKILL)


@pytest.mark.parametrize("victim_stage", [None, "linking reads, round 2", "splitting the run", "consensus"])
def test_a_split_run_on_workers_gives_what_threads_give_even_if_one_dies_with_its_data(cluster, victim_stage):
    content = random_bytes(30_000)
    reads = noisy(gcdna.encode(content), edit_rate=0.05, coverage=8)
    memory = LittleMemory(held=sum(map(len, reads)) // 6)
    saboteur = StageSaboteur(cluster, victim_stage)
    with Spool() as spool, open_executor(scheduler=cluster.scheduler_address) as executor:
        report = decode_reads(in_batches(reads, 1000), Settings(memory=memory), spool, executor, saboteur)
        assert b"".join(report.choose().chunks()) == content and not saboteur.victims
    assert report.tally.by_consensus == decode_with_report(reads, 1000, memory=memory)[1].tally.by_consensus > 0


@pytest.mark.parametrize("victim_stage", [None, "first search", "splitting the run"])
def test_workers_parse_a_file_that_they_see_and_keep_its_reads(cluster, victim_stage, tmp_path, monkeypatch):
    content = random_bytes(30_000)
    reads = noisy(gcdna.encode(content), edit_rate=0.05, coverage=8)
    (path := tmp_path / "reads.fasta").write_bytes(fasta(reads))
    monkeypatch.setattr("gcdna.runs.run.CHUNK_BYTES", 50_000)
    sent, send = [], Cluster.send
    monkeypatch.setattr(Cluster, "send", lambda cluster, value: sent.append(value) or send(cluster, value))
    saboteur = StageSaboteur(cluster, victim_stage)
    settings = Settings(memory=LittleMemory(held=sum(map(len, reads)) // 6))
    with (
        Spool() as spool,
        open_executor(scheduler=cluster.scheduler_address) as executor,
        Loader([str(path)], executor=executor) as loader,
    ):
        report = decode_reads(loader.stored_reads(), settings, spool, executor, saboteur)
        assert b"".join(report.choose().chunks()) == content and not saboteur.victims
    assert report.reads == len(reads) > 10 * sum(map(len, sent))


def test_a_file_that_cannot_be_read_again_after_its_worker_died_is_blamed(cluster, pool, tmp_path, monkeypatch):
    (path := tmp_path / "reads.fasta").write_bytes(fasta(pool))
    monkeypatch.setattr("gcdna.runs.run.CHUNK_BYTES", 2000)
    victims = worker_processes(cluster)
    with (
        open_executor(scheduler=cluster.scheduler_address) as executor,
        Loader([str(path)], executor=executor) as loader,
    ):
        batches = list(loader.stored_reads())
        os.utime(path, (0, 0))
        for victim in victims:
            os.kill(victim, signal.SIGKILL)
        with Spool() as spool, pytest.raises(gcdna.GcdnaError, match="cannot read its files"):
            decode_reads(batches, Settings(), spool, executor)


def test_an_address_where_no_scheduler_answers(monkeypatch):
    monkeypatch.setattr("gcdna.base.dask_cluster._CONNECT_SECONDS", 1)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        result = cli("fer", "--scheduler", f"tcp://127.0.0.1:{unused.getsockname()[1]}")
    assert result.exit_code == 1 and "no Dask scheduler" in result.stderr


@contextmanager
def machines(tmp_path, scheduler_has=None, worker_has=None):
    """A scheduler and a worker as processes. Each has our gcdna, none if it has "", or that version of it."""

    def start(name, has, code):
        folder = tmp_path / name
        folder.mkdir()
        if has:
            (folder / "gcdna.py").write_text(f"__version__ = {has!r}")
        hide = "sys.modules['gcdna'] = None" if has == "" else "pass"
        script = f"import asyncio, sys, distributed; {hide}\nasync def main():\n async with {code} as it:\n"
        script += "  print(it.address, flush=True); await it.finished()\nasyncio.run(main())"
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL, "text": True, "cwd": folder}
        running = stack.enter_context(subprocess.Popen([sys.executable, "-c", script], **options))
        stack.callback(running.kill)
        return running, running.stdout.readline().strip()

    with ExitStack() as stack:
        local = "host='127.0.0.1', dashboard_address='127.0.0.1:0'"
        scheduler, address = start("scheduler", scheduler_has, f"distributed.Scheduler(port=0, {local})")
        _, worker = start("worker", worker_has, f"distributed.Worker({address!r}, nthreads=1, {local})")
        yield scheduler, address, worker


def one_line(stderr):
    (line,) = [line for line in stderr.decode().splitlines() if "Compiling" not in line]
    return line


@pytest.mark.parametrize(("has", "cause"), [("", "has no gcdna"), ("0.9", "has gcdna 0.9")])
@pytest.mark.parametrize("machine", ["scheduler", "worker"])
def test_a_machine_without_this_gcdna_is_named(tmp_path, machine, has, cause):
    with machines(tmp_path, **{f"{machine}_has": has}) as (_, scheduler, worker):
        result = subprocess.run([*GCDNA, "fer", "--scheduler", scheduler], capture_output=True, timeout=30)
    assert result.returncode == 1
    assert f"{machine} at {scheduler if machine == 'scheduler' else worker} {cause}" in one_line(result.stderr)


def test_a_scheduler_that_dies_midway_is_named(tmp_path):
    with machines(tmp_path) as (scheduler, address, _), Client(address) as client:
        command = [*GCDNA, "fer", "--decoder", "classic", "--trials", "100000000", "--scheduler", address]
        with subprocess.Popen(command, stderr=subprocess.PIPE) as running:
            while running.poll() is None and not any(client.processing().values()):
                time.sleep(0.1)
            client.close()
            scheduler.kill()
            try:
                _, stderr = running.communicate(timeout=30)
            finally:
                running.kill()
    assert running.returncode == 1 and f"scheduler at {address} has stopped answering" in one_line(stderr)
