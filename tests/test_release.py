"""What releases 1.0.0 (commit 04539c1) and 1.1.0 (de95e2c) wrote and accepted. These values come from running them."""

import hashlib
import inspect

import pytest
from helpers import PRIMERS, cli, command

import gcdna

# By the size of the content and the options: the start of the SHA-256 of the order.
ORDERS = {
    (0, ""): "ca3dc579c471ddd6",
    (5_000, ""): "a79a7b487c3ed0a8",
    (700_000, "--format txt"): "0f534f5e33881b61",
    (5_000, "--format csv --length 200 --primers PRIMERS"): "32201e36d31e548a",
    (5_000, "--format tsv --fragment-bits 168 --guess-parities 8"): "67f792771b513a79",
    (20_000, "--density 1.35"): "8f526f81147f8888",
    (20_000, "--length 300 --density 1.2"): "4b984978e0a308e4",
    (3_000, "--length 80 --redundancy 50% --gc 45:55"): "554349a1498cd7e4",
    (3_000, "--max-homopolymer 3 --avoid EcoRI --avoid BsaI --avoid GGNNCCA"): "8c694712d5a4adef",
}
FLAGS = {
    "encode": "-o --output --length --fragment-bits --guess-parities --redundancy --density --primers "
    "--max-homopolymer --gc --avoid --format --threads -q --quiet",
    "decode": "-o --output --paired --primers --decoder --report --salvage --threads --scheduler -q --quiet",
    "simulate": "-o --output --profile --edit-rate --mix --window --coverage --skew --dropout --both-strands "
    "--one-strand --synthesis-rate --molecules --burst-share --burst-length --read-spread --shuffle "
    "--format --seed --threads -q --quiet",
    "plan": "--size --length --density --reliability --price --primers --max-homopolymer --gc --avoid --profile "
    "--edit-rate --mix --window --coverage --skew --dropout --both-strands --one-strand --synthesis-rate "
    "--molecules --burst-share --burst-length --read-spread --json --seed --threads -q --quiet",
    "inspect": "--paired --primers --json --plot --threads -q --quiet",
    "fer": "--code --message-bits --segment-bits --guess-parities --check-parities --protect --alphabet "
    "--decoder --depths --check --budget --edit-rate --mix --window --trials --csv --plot --seed "
    "--threads --scheduler -q --quiet",
    "density": "--edit-rate --mix --code --decoder --depths --check --budget --fragments --fragment-bits --datasets "
    "--csv --plot --seed --threads --scheduler -q --quiet",
    "inner encode": "-o --output --code --message-bits --segment-bits --guess-parities --check-parities --protect "
    "--alphabet -q --quiet",
    "inner decode": "-o --output --code --message-bits --segment-bits --guess-parities --check-parities --protect "
    "--alphabet --decoder --depths --check --budget --edit-rate --mix --confidence --threads -q --quiet",
    "inner codebook": "--code --message-bits --segment-bits --guess-parities --check-parities --protect --alphabet -q "
    "--quiet",
    "inner patterns": "--code "
    "--message-bits --segment-bits --guess-parities --check-parities --protect --alphabet --depths",
}
CHANNEL_FLAGS_OF_1_1 = (
    "--synthesis-mix --ragged --breaks --tails --no-tails --pcr-rate --flanks --adapters --no-adapters --read-length "
    "--paired --single"
)
FLAGS["encode"] += " --name --lean --primer-table --sheet --interleave"
FLAGS["decode"] += " --all --pick --watch --idle"
FLAGS["simulate"] += f" --mate-output {CHANNEL_FLAGS_OF_1_1}"
FLAGS["plan"] += f" --margin --lean {CHANNEL_FLAGS_OF_1_1}"
FLAGS["inspect"] += " --pick"
FLAGS["compile"] = "--threads -q --quiet"
ARGUMENTS = {
    "encode": {
        "length": None, "fragment_bits": None, "guess_parities": None, "redundancy": None, "density": None,
        "primers": None, "max_homopolymer": 4, "gc": (40, 60), "avoid": (), "threads": None, "lean": False,
    },
    "decode": {"primers": None, "paired": False, "decoder": "likelihood", "threads": None, "pick": None},
    "decode_all": {"primers": None, "paired": False, "decoder": "likelihood", "threads": None},
}  # fmt: skip


@pytest.mark.parametrize(("size", "options"), ORDERS)
def test_released_options_write_the_same_order(size, options):
    words = options.replace("PRIMERS", ",".join(PRIMERS)).split()
    order = cli("encode", *words, stdin=hashlib.shake_128(b"release").digest(size)).stdout_bytes
    assert hashlib.sha256(order).hexdigest()[:16] == ORDERS[size, options]


@pytest.mark.parametrize("name", FLAGS)
def test_released_flags_are_accepted(name):
    found = command
    for word in name.split():
        found = found.get_command(None, word)
    assert set(FLAGS[name].split()) <= {flag for option in found.params for flag in option.opts + option.secondary_opts}


@pytest.mark.parametrize(("name", "first"), [("encode", "data"), ("decode", "reads"), ("decode_all", "reads")])
def test_released_arguments_keep_their_names_and_defaults(name, first):
    leading, *others = inspect.signature(getattr(gcdna, name)).parameters.values()
    assert leading.name == first and all(other.default is not other.empty for other in others)
    assert ARGUMENTS[name].items() <= {other.name: other.default for other in others}.items()


def test_the_public_api_gains_no_name_by_accident():
    released = "GcdnaError InputError ParameterError RecoveryError StoredFile decode decode_all encode"
    new = (
        "Channel Code Consensus Decoded FrameErrors GCPlus Measurement Plan Read Report Theory TreeCode consensus "
        "decode_to encode_to frame_errors measure order plan self_priming simulate simulate_to"
    )
    assert sorted(gcdna.__all__) == sorted(f"{released} {new}".split())


def test_released_errors_keep_their_bases():
    assert all(issubclass(getattr(gcdna, name), gcdna.GcdnaError) for name in ("InputError", "RecoveryError"))
    assert issubclass(gcdna.ParameterError, gcdna.GcdnaError) and issubclass(gcdna.ParameterError, ValueError)
