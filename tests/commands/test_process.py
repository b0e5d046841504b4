"""What only a real process shows: pipes, signals, terminals, full disks and imports."""

import errno
import os
import pty
import resource
import signal
import subprocess
import sys
import time

import pytest
from containers import zipped
from helpers import GCDNA, fasta, process, random_bytes

import gcdna
from gcdna.output import files as output


def on_terminal(args, stream, **options):
    """Run with one stream on a terminal. Returns what appeared there, and the process."""
    screen, terminal = pty.openpty()
    streams = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, stream: terminal}
    running = subprocess.Popen([*GCDNA, *map(str, args)], **streams, **options)
    os.close(terminal)
    shown = b""
    with pytest.raises((OSError, EOFError)):
        while chunk := os.read(screen, 4096):
            shown += chunk
        raise EOFError
    os.close(screen)
    return shown, running


def test_the_pipe_of_three_commands(data):
    pool = process("encode", input=data).stdout
    reads = process("simulate", "--dropout", "0.03", "--shuffle", "--seed", 1, input=pool).stdout
    decoded = process("decode", input=reads)
    assert (decoded.returncode, decoded.stdout) == (0, data)


def test_help_loads_neither_numpy_nor_numba():
    result = subprocess.run([sys.executable, "-X", "importtime", *GCDNA[1:], "--help"], capture_output=True, text=True)
    assert "Commands:" in result.stdout and "click" in result.stderr
    assert "numpy" not in result.stderr and "numba" not in result.stderr


@pytest.fixture(params=["", "1"], ids=["buffered", "unbuffered"])
def either_buffering(request, monkeypatch):
    monkeypatch.setenv("PYTHONUNBUFFERED", request.param)


@pytest.mark.parametrize("size", [100_000, 500_000])
def test_a_closed_pipe_ends_quietly(tmp_path, either_buffering, size):
    (tmp_path / "big").write_bytes(random_bytes(size))
    with subprocess.Popen(
        [*GCDNA, "encode", "-q", tmp_path / "big"], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as running:
        assert running.stdout.readline() == b">oligo_1\n"
        running.stdout.close()
        assert (running.stderr.read(), running.wait()) == (b"", 141)


@pytest.mark.parametrize(("content", "shown"), [(b"plain text", True), (b"\x1b[2J\x00\xff", False)])
def test_only_text_is_shown_on_a_terminal(tmp_path, content, shown):
    (tmp_path / "pool").write_bytes(fasta(gcdna.encode(content)))
    screen, running = on_terminal(["decode", tmp_path / "pool"], "stdout")
    assert screen == (content if shown else b"") and (b"use -o" in running.communicate()[1]) != shown


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_signal_leaves_no_file_behind(tmp_path, pool, number):
    command = [*GCDNA, "simulate", "-q", "--coverage", "100000", "-o", tmp_path / "out"]
    options = {"stdin": subprocess.PIPE, "stderr": subprocess.PIPE, "env": os.environ | {"TMPDIR": str(tmp_path)}}
    with subprocess.Popen(command, preexec_fn=lambda: signal.signal(number, signal.SIG_DFL), **options) as running:
        running.stdin.write(fasta(pool))
        running.stdin.close()
        while running.poll() is None and not any(path.stat().st_size for path in tmp_path.iterdir()):
            time.sleep(0.01)
        running.send_signal(number)
        assert (running.stderr.read(), running.wait()) == (b"", -number)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("args", "stream", "reason"),
    [(["encode", "-o"], "stdin", b"also an input"), (["decode", "--report"], "stdout", b"same place")],
)
def test_a_file_behind_a_redirection_is_not_replaced(tmp_path, args, stream, reason):
    (tmp_path / "file").write_bytes(b"precious")
    with open(tmp_path / "file", "r+b") as file:
        streams = {"stdin": subprocess.DEVNULL, "stderr": subprocess.PIPE, stream: file}
        result = subprocess.run([*GCDNA, *args, tmp_path / "file"], **streams)
    assert result.returncode == 2 and reason in result.stderr and (tmp_path / "file").read_bytes() == b"precious"


def limit_files_to(size):
    return lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))


def test_a_full_disk_keeps_the_old_output(tmp_path):
    (tmp_path / "out").write_bytes(b"precious")
    result = process(
        "encode", "-q", "-o", tmp_path / "out", input=bytes(2_000_000), preexec_fn=limit_files_to(4_000_000)
    )
    assert (
        result.returncode == 1 and result.stderr.startswith(b"Error: cannot write") and result.stderr.count(b"\n") == 1
    )
    assert [(path.name, path.read_bytes()) for path in tmp_path.iterdir()] == [("out", b"precious")]


@pytest.mark.parametrize("command", ["encode", "simulate", "decode", "--help"])
def test_a_disk_that_fills_under_the_last_write_to_stdout_is_an_error(tmp_path, either_buffering, pool, command):
    limit = 4_000_000  # Above the size of any file in the kernel cache.
    with open(tmp_path / "out", "wb") as out:
        out.seek(limit - 100)
        options = {"stdout": out, "stderr": subprocess.PIPE, "preexec_fn": limit_files_to(limit)}
        result = subprocess.run([*GCDNA, command], input=fasta(pool), **options)
    assert result.returncode == 1 and result.stderr.splitlines()[-1].startswith(b"Error: cannot write")


@pytest.mark.parametrize(("closed", "reason"), [(0, b"Error: cannot read"), (1, b"Error: cannot write")])
def test_a_closed_stream_is_an_error_only_if_it_is_used(tmp_path, closed, reason):
    options = {"stdin": subprocess.DEVNULL, "preexec_fn": lambda: os.close(closed)}
    result = process("encode", "-q", **options)
    assert result.returncode == 1 and result.stderr.startswith(reason)
    assert process("encode", __file__, "-o", tmp_path / "out", **options).returncode == 0


def test_non_blocking_pipes_lose_nothing():
    def unblock():
        for stream in (0, 1):
            os.set_blocking(stream, False)

    content = random_bytes(1_500_000)
    result = process("encode", "--format", "txt", input=content, preexec_fn=unblock)
    assert result.returncode == 0 and result.stdout.decode().split() == gcdna.encode(content)


def test_a_full_temporary_folder_says_so(tmp_path):
    environment = os.environ | {"TMPDIR": str(tmp_path)}
    result = process("encode", input=bytes(110 << 20), preexec_fn=limit_files_to(4_000_000), env=environment)
    assert result.returncode == 1 and b"TMPDIR" in result.stderr and not result.stdout and not list(tmp_path.iterdir())


def test_it_runs_and_says_that_it_compiles_where_no_cache_can_be_written():
    no_cache = "import gcdna.base.jit.cache as c; c.folders = list; "
    command = [sys.executable, "-c", no_cache + GCDNA[-1], "inner", "encode", "--message-bits", "4"]
    result = subprocess.run(command, input=b"0001", capture_output=True)
    assert result.stdout.startswith(b"AC") and result.stderr.count(b"Compiling") == 1


def test_shell_completion_offers_commands_and_flags():
    for words, expected in [("gcdna de", "plain,decode"), ("gcdna decode --wa", "plain,--watch")]:
        environment = {"_GCDNA_COMPLETE": "bash_complete", "COMP_WORDS": words, "COMP_CWORD": str(words.count(" "))}
        assert expected in process(env=os.environ | environment, text=True).stdout


def test_windows_calls_a_closed_pipe_an_invalid_argument(monkeypatch):
    monkeypatch.setattr(output, "_WINDOWS", True)
    with pytest.raises(BrokenPipeError), output.open_output(None):
        raise OSError(errno.EINVAL, "Invalid argument")
    assert not output.is_closed_pipe(OSError(errno.EINVAL, "Invalid argument", "a?b"))


def test_a_draft_is_closed_before_it_is_removed_as_windows_demands(tmp_path):
    with pytest.raises(KeyError), output.open_output(str(tmp_path / "out")) as stream:
        output.remove_drafts()
        assert stream.closed and not list(tmp_path.iterdir())
        raise KeyError


def test_a_watch_that_ctrl_c_ends_without_the_file_ends_by_that_signal(tmp_path, pool):
    (tmp_path / "reads").write_bytes(fasta(pool[:70]))
    with subprocess.Popen([*GCDNA, "decode", "--watch", tmp_path, "--idle", "60s"], stderr=subprocess.PIPE) as running:
        next(line for line in running.stderr if b"so far" in line)
        running.send_signal(signal.SIGINT)
        assert b"needs 109" in running.stderr.read() and running.wait() == -signal.SIGINT


@pytest.mark.parametrize(
    "locale", [{"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}, {"PYTHONIOENCODING": "latin-1"}]
)
def test_letters_that_the_locale_lacks_do_no_harm(tmp_path, locale):
    (tmp_path / "run.zip").write_bytes(zipped({"試料_1.fa": fasta(gcdna.encode({"試料.txt": b"text"}))}))
    (tmp_path / "試.zip").write_bytes(zipped({"試料": b"notes"}))
    result = process("decode", tmp_path, "--all", tmp_path / "out", env=os.environ | locale)
    assert result.returncode == 0 and (tmp_path / "out" / "試料.txt").read_bytes() == b"text"
    shows_help = "from gcdna_cli.main import gcdna; gcdna.help = '\\u2113'; " + GCDNA[-1]
    result = subprocess.run([sys.executable, "-c", shows_help, "--help"], env=os.environ | locale, capture_output=True)
    assert (result.returncode, result.stderr) == (0, b"")
