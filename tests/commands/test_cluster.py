"""The Dask executor, on a cluster of two worker processes on loopback."""

import os
import signal
import socket

import pytest
from distributed import Client, LocalCluster
from helpers import cli, fasta, noisy, random_bytes

import gcdna
from gcdna.decoding.driver import decode_reads
from gcdna.decoding.work import Settings
from gcdna.events import Listener
from gcdna.executor import open_executor
from gcdna.reads.candidates import Candidates
from gcdna.sequences import Sequences
from gcdna.spool import Spool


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
            b"".join(decode_reads([Candidates.of(reads)], Settings(), spool, executor, Saboteur()).choose().chunks())
            == content
        )
    assert not victims


def test_an_address_where_no_scheduler_answers(monkeypatch):
    monkeypatch.setattr("gcdna.executor._CONNECT_SECONDS", 1)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        result = cli("fer", "--scheduler", f"tcp://127.0.0.1:{unused.getsockname()[1]}")
    assert result.exit_code == 1 and "no Dask scheduler" in result.stderr
