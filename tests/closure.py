"""Random orders over all of encode's options, and the law that each decodes from its own oligos with no flag."""

import random
from pathlib import Path

from helpers import cli, random_dna

NAMES = (
    lambda number, rng: f"scan{number}.raw",
    lambda number, rng: f"{number:04}_holiday_photo_number.jpg",
    lambda number, rng: f"a name that goes on beyond the descriptor {number}.txt",
    lambda number, rng: f"Probe {number} März",
    lambda number, rng: f"{rng.randbytes(rng.randint(0, 12)).hex()}n{number}",
)
CONSTRAINTS = (
    ["--max-homopolymer", 3],
    ["--max-homopolymer", 9],
    ["--gc", "47:53"],
    ["--gc", "55:70"],
    ["--gc", "0:100"],
    ["--avoid", "EcoRI", "--avoid", "BsaI"],
    ["--avoid", "GATC"],
)


def primer(length, rng):
    while True:
        made = random_dna(length, rng)
        if not any(motif in made for motif in ("AAA", "CCC", "GGG", "TTT", "GATC", "GAATTC", "GGTCTC", "GAGACC")):
            return made


def random_files(rng):
    count, name = rng.choice([1, 1, 1, 2, 3, 5, 12, 12, 40]), rng.choice(NAMES)
    sizes = [rng.choice([0, 1, 32, 300, rng.randrange(40_000 // count)]) for _ in range(rng.choice([1, 1, 3, count]))]
    content = rng.choice([rng.randbytes, rng.randbytes, bytes, lambda size: (b"period" * size)[:size]])
    return {name(number, rng): content(rng.choice(sizes)) for number in range(1, count + 1)}


def primer_options(files, folder, rng):
    """Also returns the most bases that the primers take."""
    kind, lengths = rng.choice(["none", "pair", "table", "table"]), rng.choice([[20], [20], [8, 10], [18, 25, 33]])
    pairs = [[primer(rng.choice(lengths), rng) for _ in range(2)] for _ in files]
    if kind == "none":
        return [], 0
    if kind == "pair":
        return ["--primers", ",".join(pairs[0])], len("".join(pairs[0]))
    if rng.random() < 0.3:
        pairs = [[pairs[0][0], reverse] for _, reverse in pairs]
    rows = (f"{name},{forward},{reverse}\n" for name, (forward, reverse) in zip(files, pairs, strict=True))
    (folder / "primers.csv").write_text("".join(rows), encoding="utf-8")
    return ["--primer-table", folder / "primers.csv"], max(len("".join(pair)) for pair in pairs)


def random_options(files, folder, rng, tough):
    options, primer_bases = primer_options(files, folder, rng)
    room, lean = rng.choice([80, 80, 81, rng.randint(80, 130), rng.randint(80, 350 - primer_bases)]), rng.random() < 0.4
    if rng.random() < 0.15:
        options += ["--fragment-bits", 14 * rng.randint(1, 24)]
    else:
        options += ["--length", room + primer_bases]
    if tough:
        options, lean = [*options, "--tough", f"{rng.randint(3, 20)}%"], False
    elif rng.random() < 0.8:
        most = min((room - 44) // 4, 24)
        options += ["--guess-parities", rng.choice([0 if lean else 1, 1, 2, rng.randint(1, most), most])]
    options += ["--lean"] * lean + ["--interleave"] * (rng.random() < 0.2)
    options += rng.choice([[], [], ["--redundancy", rng.choice([0, 0.05, 0.5, 0.7])], ["--density", 0.3]])
    options += rng.choice([[], rng.choice(CONSTRAINTS)])
    if len(files) == 1 and rng.random() < 0.5:
        options += ["--name", *files]
    return [*options, "--format", rng.choice(["fasta", "csv", "tsv", "txt", "agilent"])]


def breach(seed, folder, tough=False):
    """What is wrong with the order of this seed, or None. Options that contradict each other are drawn again."""
    rng, folder = random.Random(seed), Path(folder)
    files = random_files(rng)
    for name, content in files.items():
        (folder / name).write_bytes(content)
    while True:
        options = random_options(files, folder, rng, tough)
        encoded = cli("encode", *(folder / name for name in files), *options, "-o", folder / "order")
        if encoded.exit_code != 2 or "self-check" in encoded.stderr:
            break
    story = f"{len(files)} files, {' '.join(map(str, options))}"
    if encoded.exit_code:
        return f"{story}: {encoded.stderr}"
    decoded = cli("decode", folder / "order", "--all", folder / "out")
    written = {path.name: path.read_bytes() for path in (folder / "out").glob("*")}
    is_named = len(files) > 1 or {"--name", "--primer-table"} & set(options)
    is_back = written == files if is_named else list(written.values()) == list(files.values())
    if decoded.exit_code or not is_back or "Warning" in decoded.stderr:
        return f"{story}: {decoded.stderr}"
    if len(files) == 1 and [cli("decode", folder / "order").stdout_bytes] != list(files.values()):
        return f"{story}: a plain decode fails"
    return None
