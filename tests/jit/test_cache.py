"""The kernel cache, with real processes. Most use a tiny package of their own, which compiles in a moment."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
from helpers import GCDNA, ROOT, random_bytes

from gcdna.base.jit.cache import writable_folder

KERNELS = """
from gcdna.base.jit import helper, kernel
from constants import STEP, Pair

@helper
def stepped(value):
    return value + STEP

@kernel
def total(pair):
    return stepped(pair.first) - pair.second
"""
CONSTANTS = "import collections\nSTEP = {}\nPair = collections.namedtuple('Pair', '{}')\n"
REPORT_MISSES = (
    "import sys, gcdna.base.jit.cache as c; c.KernelCache.on_miss = lambda module: print('miss', file=sys.stderr)\n"
)
RUN = "from kernels import *; print(total(Pair(10, 1)), total(Pair(10.5, 1.0)))"


@pytest.fixture
def project():
    """Outside pytest's folders, which other users cannot enter."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        folder.chmod(0o755)
        (folder / "kernels.py").write_text(KERNELS)
        (folder / "constants.py").write_text(CONSTANTS.format(1, "first second"))
        yield folder


def start(project, before=""):
    environment = {"NUMBA_CACHE_DIR": str(project / "cache"), "XDG_CACHE_HOME": str(project / "home")}
    command = [sys.executable, "-B", "-c", REPORT_MISSES + before + RUN]
    return subprocess.Popen(command, cwd=project, env=os.environ | environment, stdout=-1, stderr=-1, text=True)


def finish(process):
    """What it printed, and how many kernels it did not find. It must say nothing else."""
    printed, errors = process.communicate(timeout=120)
    assert set(errors.split()) <= {"miss"}, errors
    return printed.strip(), errors.count("miss")


def kernel_files(project):
    return sorted((project / "cache").rglob("*.kernel"))


def test_a_changed_constant_or_field_order_is_never_stale(project):
    assert [finish(start(project)) for _ in range(2)] == [("10 10.5", 2), ("10 10.5", 0)]
    (project / "constants.py").write_text(CONSTANTS.format(2, "first second"))
    assert finish(start(project)) == ("11 11.5", 2) and len(kernel_files(project)) == 2
    (project / "constants.py").write_text(CONSTANTS.format(2, "second first"))
    assert finish(start(project)) == ("-7 -7.5", 2)


@pytest.mark.parametrize(
    "other", ["sys.implementation.cache_tag = 'cpython-399'", "import numba; numba.__version__ += '.1'"]
)
def test_two_toolchains_that_share_a_cache_keep_their_kernels(project, other):
    finish(start(project))
    own = set(kernel_files(project))
    other_bytecode = "import constants; constants.STEP = 2"
    assert finish(start(project, f"{other}; {other_bytecode}\n")) == ("11 11.5", 2)
    assert own < set(kernel_files(project)) and len(kernel_files(project)) == 4


@pytest.mark.parametrize(
    "damage",
    [
        lambda own, other: own[:-100],
        lambda own, other: b"",
        lambda own, other: own[:900] + bytes(50) + own[950:],
        lambda own, other: other,
    ],
    ids=["cut", "empty", "garbled", "swapped"],
)
def test_a_damaged_file_is_compiled_again_and_replaced(project, damage):
    finish(start(project))
    one, other = kernel_files(project)
    one.write_bytes(damage(one.read_bytes(), other.read_bytes()))
    assert [finish(start(project)) for _ in range(2)] == [("10 10.5", 1), ("10 10.5", 0)]


def test_eight_first_runs_at_once_leave_both_signatures_sound(project):
    assert {printed for printed, _ in map(finish, [start(project) for _ in range(8)])} == {"10 10.5"}
    assert finish(start(project)) == ("10 10.5", 0)


# Root may write anywhere. It gives up its rights only after the imports, since Python may lie in root's own folder.
UNPRIVILEGED = """
import os, platformdirs, filelock, numba, kernels, numba.core.compiler
numba.njit(lambda: 0)()
if os.getuid() == 0:
    os.setgid(65534), os.setuid(65534)
"""


def test_a_warm_read_only_cache_serves_another_user_without_compiling(project):
    finish(start(project))
    for path in [project / "cache", *(project / "cache").rglob("*")]:
        path.chmod(0o555 if path.is_dir() else 0o444)
    assert finish(start(project, UNPRIVILEGED)) == ("10 10.5", 0)


def test_a_file_that_cannot_be_read_or_replaced_is_only_a_miss(project):
    finish(start(project))
    kernel_files(project)[0].chmod(0)
    (project / "cache" / "gcdna").chmod(0o555)
    (project / "home").mkdir()
    (project / "home").chmod(0o777)
    assert [finish(start(project, UNPRIVILEGED)) for _ in range(2)] == [("10 10.5", 1), ("10 10.5", 0)]


@pytest.mark.parametrize("lacking", ["_rebuild", "_reduce"])
def test_a_numba_without_the_private_parts_compiles_instead(project, lacking):
    before = f"import numba.core.compiler as n; del n.CompileResult.{lacking}\n"
    assert [finish(start(project, before)) for _ in range(2)] == [("10 10.5", 2)] * 2


# With this as their sitecustomize, processes copy a kernel that they lack from the other tests' cache, if that has it.
# Their own cache gains the same files as if they had compiled each, two minutes sooner.
BORROWING = """
import pathlib, gcdna.base.jit.cache as cache

def borrowing(path, read=cache._read):
    if not path.exists() and (payload := read(pathlib.Path({lender!r}, path.name))):
        cache._write(path, payload)
    return read(path)

cache._read = borrowing
"""


def test_a_first_pipeline_says_once_that_it_compiles_and_then_compile_leaves_nothing_to_do(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "TMPDIR": str(tmp_path / "temporary")}
    (tmp_path / "temporary").mkdir()
    (tmp_path / "file").write_bytes(random_bytes(3000))
    shutil.copy(ROOT / "sample_data" / "helix_reads.fastq.gz", tmp_path)

    def messages(script):
        command = ["bash", "-c", f"set -e -o pipefail; {script}".replace("gcdna", '"$@"'), "bash", *GCDNA]
        return subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, check=True).stderr

    assert messages("gcdna encode file | gcdna simulate --seed 1 | gcdna decode | cmp - file").count(b"Compiling") == 1
    assert not list((tmp_path / "cache").rglob("*polish*")) and not list((tmp_path / "temporary").iterdir())
    (tmp_path / "sitecustomize.py").write_text(BORROWING.format(lender=str(writable_folder())))
    environment["PYTHONPATH"] = str(tmp_path)
    assert b"cache is ready" in messages("gcdna compile")
    ready = kernel_files(tmp_path)
    messages(
        "gcdna decode helix_reads.fastq.gz; gcdna encode --lean file | gcdna simulate --profile decay --seed 1 "
        "| gcdna inspect; gcdna measure helix_reads.fastq.gz;"
        "gcdna fer --trials 50 --alphabet binary --segment-bits 7; gcdna fer --trials 50 --decoder classic"
    )
    assert kernel_files(tmp_path) == ready
