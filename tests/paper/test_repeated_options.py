"""A repeated option of `fer` or `density` is run, refused or warned of, and never dropped in silence."""

import csv

import pytest
from helpers import cli

DENSITY = ["density", "--code", "uncoded", "--fragments", 20, "--datasets", 1]


def rows(*arguments):
    result = cli(*arguments, "--seed", 1, "--csv", "-")
    assert result.exit_code == 0 and "Warning" not in result.stderr
    return list(csv.DictReader(result.stdout.splitlines()))


def test_each_code_gives_the_rows_that_it_gives_alone():
    fer = ["fer", "--trials", 50, "--edit-rate", "1%", "--decoder", "classic"]
    alone = [{"code": name} | row for name in "AC" for row in rows(*fer, "--code", name)]
    assert rows(*fer, "--code", "A", "--code", "c", "--code", "a") == alone


def test_repeated_lists_add_up():
    rates = ["--edit-rate", "0.1%,0.2%", "--edit-rate", "0.3%"]
    found = rows("fer", "--trials", 0, *rates, "--window", 4, "--window", 8)
    expected = [(rate, window) for rate in ("0.001", "0.002", "0.003") for window in "48"]
    assert [(row["edit_rate"], row["window"]) for row in found] == expected
    assert [row["edit_rate"] for row in rows(*DENSITY, *rates)] == ["0.001", "0.002", "0.003"]


@pytest.mark.parametrize(
    ("command", "option", "first", "last"),
    [
        (["fer", "--trials", 0], "--guess-parities", 3, 4),
        (["fer", "--trials", 0], "--protect", "sld", "repetition:3"),
        (DENSITY, "--mix", "asymmetric", "symmetric"),
    ],
)
def test_of_an_option_for_one_value_the_last_counts_with_a_warning(command, option, first, last):
    command = [*command, "--edit-rate", "0.1%", "--seed", 1]
    twice = cli(*command, option, first, option, last)
    assert f"Warning: {option}" in twice.stderr
    assert (twice.exit_code, twice.stdout) == (0, cli(*command, option, last).stdout)


def test_several_codes_are_not_drawn_as_one(tmp_path):
    assert cli("fer", "--code", "A", "--code", "B", "--plot", tmp_path / "x.png").exit_code == 2
