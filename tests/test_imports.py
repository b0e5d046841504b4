"""Imports run one way, as docs/architecture.md lays out."""

import ast
from importlib.util import resolve_name

import pytest
from helpers import ROOT

BASE = {
    "arrays",
    "bits",
    "dask_cluster",
    "errors",
    "events",
    "executor",
    "figures",
    "jit",
    "sequences",
    "spool",
    "text",
}
# What each part of gcdna may import besides BASE.
MAY_IMPORT = {
    "algebra": set(),
    "channel": set(),
    "files": set(),
    "outer": {"algebra"},
    "inner": {"algebra", "channel"},
    "pool": {"algebra", "channel", "inner", "outer"},
    "reads": {"channel", "inner", "pool"},
    "loading": {"files", "reads"},
    "encoding": {"inner", "outer", "pool"},
    "order_warnings": {"encoding", "pool"},
    "decoding": {"algebra", "channel", "inner", "outer", "pool", "reads"},
    "self_check": {"decoding", "encoding", "files", "inner", "reads"},
    "verification": {"encoding", "files", "self_check"},
    "expectation": {"decoding", "files"},
    "inspection": {"decoding", "inner", "pool", "reads"},
    "planning": {"channel", "decoding", "encoding", "files", "inner", "outer", "pool", "reads"},
    "measuring": {"channel", "decoding", "inner", "outer", "pool", "reads"},
    "paper": {"channel", "inner", "outer", "pool"},
    "arguments": {"files"},
    "api": {"arguments", "decoding", "encoding", "files", "loading", "order_warnings", "pool", "reads", "verification"},
    "rehearsal": {
        "api",
        "channel",
        "decoding",
        "files",
        "inner",
        "measuring",
        "outer",
        "pool",
        "reads",
        "verification",
    },
    "__init__": {"api"},
}
MODULES = sorted(path.relative_to(ROOT) for path in (ROOT / "gcdna").rglob("*.py"))


def imports(path):
    for node in ast.walk(ast.parse((ROOT / path).read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield resolve_name("." * node.level + (node.module or ""), ".".join(path.parent.parts))


@pytest.mark.parametrize("path", MODULES, ids=str)
def test_a_module_imports_only_what_lies_below_it(path):
    part = path.parts[1].removesuffix(".py")
    allowed = BASE if part in BASE else BASE | MAY_IMPORT[part] | {part}
    names = list(imports(path))
    assert {name.split(".")[1] for name in names if name.startswith("gcdna.")} <= allowed
    assert not {name.split(".")[0] for name in names} & {"click", "tqdm", "gcdna_cli"}


def test_the_order_has_no_cycle():
    below = set()
    for part, allowed in MAY_IMPORT.items():
        assert allowed <= below
        below.add(part)
