"""Imports run one way, as docs/architecture.md lays out."""

import ast
from importlib.util import resolve_name

import pytest
from helpers import ROOT

# What each part of gcdna may import besides itself and `base`.
MAY_IMPORT = {
    "base": set(),
    "algebra": set(),
    "channel": set(),
    "outer": {"algebra"},
    "inner": {"algebra", "channel"},
    "pool": {"algebra", "channel", "inner", "outer"},
    "runs": {"inner"},
    "tables": {"runs"},
    "reconstruction": {"channel"},
    "decoding": {"algebra", "channel", "inner", "outer", "pool", "reconstruction", "tables"},
    "ordering": {"decoding", "inner", "outer", "pool", "runs", "tables"},
    "planning": {"channel", "decoding", "inner", "ordering", "outer", "pool", "reconstruction", "runs", "tables"},
    "measuring": {"channel", "decoding", "inner", "outer", "pool", "reconstruction"},
    "paper": {"channel", "inner", "outer", "pool"},
    "output": {"runs"},
    "archiving": {"channel", "decoding", "inner", "outer", "planning", "pool", "tables"},
    "api": {
        "archiving", "channel", "decoding", "inner", "measuring", "ordering", "output", "paper", "planning",
        "pool", "reconstruction", "runs", "tables",
    },
    "rehearsal": {
        "api", "channel", "decoding", "inner", "measuring", "outer", "pool", "reconstruction", "runs", "tables",
    },
    "__init__": {"api", "paper"},
}  # fmt: skip
MODULES = sorted(path.relative_to(ROOT) for path in (ROOT / "gcdna").rglob("*.py"))


def imports(source, package):
    """The full name of everything that the source imports. `from .. import name` may import a whole part."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def parts_among(names):
    return {name.split(".")[1] for name in names if name.startswith("gcdna.")} - {"__version__"}


@pytest.mark.parametrize(
    "line", ["from .. import pool", "from ..pool import shape", "import gcdna.pool.shape", "from gcdna import pool"]
)
def test_every_form_of_import_is_seen(line):
    assert parts_among(imports(line, "gcdna.reconstruction")) == {"pool"}


@pytest.mark.parametrize("path", MODULES, ids=str)
def test_a_module_imports_only_what_lies_below_it(path):
    part = path.parts[1].removesuffix(".py")
    names = list(imports((ROOT / path).read_text(encoding="utf-8"), ".".join(path.parent.parts)))
    assert parts_among(names) <= {"base", part, *MAY_IMPORT[part]}
    assert not {name.split(".")[0] for name in names} & {"click", "tqdm", "gcdna_cli"}


def test_the_order_has_no_cycle():
    below = set()
    for part, allowed in MAY_IMPORT.items():
        assert allowed <= below
        below.add(part)
