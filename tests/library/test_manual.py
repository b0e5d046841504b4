"""The examples in the manual and the README run as they stand."""

import re

import pytest
from helpers import ROOT

import gcdna

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def text_of(name):
    return (ROOT / name).read_text(encoding="utf-8")


def run_examples(name):
    names = {}
    for example in re.findall(r"^```python\n(.*?)^```", text_of(name), re.M | re.S):
        exec(compile(example, name, "exec"), names)
    return names


def test_the_manual(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    names = run_examples("docs/python.md")
    assert "too_few_reads" in capsys.readouterr().out and (tmp_path / "study.png").stat().st_size
    assert len(names["denser"]) == names["plan"].oligos
    for name, (code, _) in names["rivals"].items():
        assert f"{len(code.encode(names['bits'][:, :64])[0])} nt" in name


def test_the_readme():
    assert run_examples("README.md")["oligos"]


@pytest.mark.parametrize("name", gcdna.__all__)
def test_every_public_name_is_in_the_manual(name):
    assert re.search(rf"\b{name}\b", text_of("docs/python.md")) and getattr(gcdna, name).__doc__


def test_the_citation_and_the_changelog_have_this_version():
    assert f"\nversion: {gcdna.__version__}\n" in text_of("CITATION.cff")
    assert f"\n## {gcdna.__version__}\n" in text_of("CHANGELOG.md")
