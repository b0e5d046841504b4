"""A measured run is replayed, read for read, and its model serves only for what the run did not see."""

import json
import lzma
import re
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from helpers import ADAPTER, ROOT, cli, either_strand, fasta, mutate, random_dna, revcomp

from gcdna import InputError
from gcdna.base.sequences import Sequences
from gcdna.channel.description import as_json, parse
from gcdna.channel.model import Channel
from gcdna.channel.replay import unseen
from gcdna.channel.sample_text import parse_sample
from gcdna.channel.simulate import simulate
from gcdna.channel.traces import replayed

SIZES = {"oligos": 8, "oligo_length": 150, "placed": 30}


def as_fastq(reads, rng):
    records = ((read, "".join(rng.choices('#"\\5I', k=len(read)))) for read in reads)
    return "".join(f"@r{n}\n{read}\n+\n{scores}\n" for n, (read, scores) in enumerate(records)).encode()


def measured(folder, oligos, reads):
    (folder / "order").write_bytes(fasta(oligos))
    result = cli("measure", "--oligos", folder / "order", "-o", folder / "run.json", stdin=reads)
    assert result.exit_code == 0, result.stderr
    return parse((folder / "run.json").read_bytes(), "run.json").channel


def with_sample(oligos, **settings):
    channel = Channel(0, **settings)
    return replace(channel, sample=parse_sample(oligos, channel))


def reads_of(oligos, channel, shuffle=False):
    return Sequences.join(simulate([Sequences.from_strings(oligos)], channel, 1, shuffle)).strings()


def test_traces_give_back_the_very_reads_and_qualities_on_their_own_oligos(tmp_path, rng):
    oligos = [random_dna(rng.randint(90, 130), rng) for _ in range(150)]
    molecules = [oligo[rng.choice([0, 0, 3, 40]) :] for oligo in oligos[10:] for _ in range(4)]
    reads = [random_dna(rng.randint(0, 30), rng) + mutate(each, 0.05, rng) + random_dna(9, rng) for each in molecules]
    text = as_fastq([read[:70] + "N" + read[71:] for read in either_strand(reads, rng)], rng)
    sample = measured(tmp_path, oligos, text).sample
    sources = np.repeat(np.repeat(np.arange(150), sample.depths), np.diff(sample.traces.firsts))
    again = replayed(sample.traces, sample.lengths[sources], Sequences.from_strings(oligos).take(sources))
    scores = [bytes(33 + again.qualities[start:stop]).decode() for start, stop in zip(again.offsets, again.offsets[1:])]  # noqa: B905
    lines = text.decode().splitlines()
    assert not sample.depths[:10].any() and sample.depths.sum() >= 555
    assert len(set(zip(again.strings(), scores, strict=True)) & set(zip(lines[1::4], lines[3::4], strict=True))) >= 550


@pytest.mark.parametrize("length", [40, 59, 60, 61, 90, 120])
@pytest.mark.parametrize("strand", "+-")
def test_each_half_of_an_oligo_has_the_edits_of_its_own_end(length, strand, rng):
    script = "gg" + "=" * 5 + "-" + "=" * 48 + "t1" + "=" * 5 + "a"
    oligo = random_dna(length, rng)
    (read,) = reads_of([oligo], with_sample([[60, f"1{strand}0:60:{script}"]]))
    true = oligo if strand == "+" else revcomp(oligo)
    opening, closing = (
        "GG" + true[:5] + true[6:20],
        true[-20:-6] + "T" + true[-6].translate(str.maketrans("ACGT", "CATG")),
    )
    assert read.startswith(opening) and read.endswith(closing + true[-5:] + "A")
    assert length == 120 or read[20:-22] == true[19:-20]


@pytest.mark.parametrize("length", [90, 150, 200])
def test_mates_are_as_long_as_the_sequencer_reads_whatever_the_oligo(tmp_path, length, rng):
    oligos = [random_dna(150, rng) for _ in range(60)]
    pairs = [(f"/{mate}", strand[:100]) for oligo in oligos * 3 for mate, strand in ((1, oligo), (2, revcomp(oligo)))]
    channel = measured(tmp_path, oligos, "".join(f">r{n // 2}{m}\n{r}\n" for n, (m, r) in enumerate(pairs)).encode())
    others = [random_dna(length, rng) for _ in range(50)]
    reads = reads_of(others, channel, shuffle=True)
    wanted = [((oligo + ADAPTER)[:100], (revcomp(oligo) + ADAPTER)[:100]) for oligo in others]
    assert Counter(zip(reads[::2], reads[1::2], strict=True)) == dict.fromkeys(wanted, 3)


def test_the_other_part_of_a_chimera_comes_from_another_oligo(rng):
    oligos = [random_dna(60, rng) for _ in range(20)]
    reads = reads_of(oligos, with_sample([[60, f"1+0:25:{'=' * 25} 1+*25:60:{'=' * 35}"]]))
    for oligo, read in zip(oligos, reads, strict=True):
        assert read[:25] == oligo[:25] and read[25:] in {other[25:] for other in oligos if other != oligo}


def test_depths_are_those_of_the_run_thinned_and_dropout_can_be_changed(rng):
    """No model of log-normal depths gives only 0, 2 and 10 reads."""
    exact = f"1+0:40:{'=' * 40}"
    channel = with_sample(
        [[40], [40, *[exact] * 2], [40, *[exact] * 2], [40, *[exact] * 10]], coverage=14 / 3, skew=1, dropout=0.25
    )
    oligos = [random_dna(40, rng) for _ in range(4000)]

    def depths(**changes):
        counts = Counter(reads_of(oligos, replace(channel, **changes)))
        return np.bincount([counts[oligo] for oligo in oligos], minlength=11) / len(oligos)

    assert depths() == pytest.approx([0.25, 0, 0.5, 0, 0, 0, 0, 0, 0, 0, 0.25], abs=0.025)
    assert depths(dropout=0)[[0, 2]] == pytest.approx([0, 2 / 3], abs=0.025)
    assert depths(coverage=7 / 3)[:2] == pytest.approx([0.25 + 0.5 / 4, 0.5 / 2], abs=0.025)


def test_further_edits_and_the_other_strand_are_added_to_a_replay(rng):
    channel = with_sample([[100, f"1+0:100:{'=' * 100}ac"]], mix=(1, 0, 0))
    oligos = [random_dna(100, rng) for _ in range(1000)]
    reads = reads_of(oligos, replace(channel, edit_rate=0.03))
    wrong = [a != b for oligo, read in zip(oligos, reads, strict=True) for a, b in zip(oligo + "AC", read, strict=True)]
    assert sum(wrong) == pytest.approx(3000, rel=0.06)
    turned = set(reads_of(oligos, replace(channel, both_strands=True))) & {revcomp(oligo) + "AC" for oligo in oligos}
    assert len(turned) == pytest.approx(500, rel=0.12)


@pytest.mark.parametrize(
    ("changes", "length", "named"),
    [
        ({"coverage": 2}, 100, "--coverage"),
        ({"breaks": 0.01}, 100, "--breaks"),
        ({"skew": 0.5}, 100, "--skew"),
        ({}, 201, "longer"),
    ],
)
def test_the_model_serves_for_what_the_run_did_not_see_and_says_so(tmp_path, changes, length, named, rng):
    channel = with_sample([[100, f"1+0:100:{'=' * 100}acgtacgt"]])
    assert unseen(channel, 200) is None and named in unseen(replace(channel, **changes), length)
    (tmp_path / "run.json").write_text(as_json(replace(channel, **changes), {}, SIZES))
    result = cli("simulate", "--channel", tmp_path / "run.json", stdin=fasta([random_dna(length, rng)] * 9))
    assert "model" in result.stderr and named in result.stderr and "ACGTACGT\n" not in result.stdout


def test_a_large_run_keeps_a_fair_share_of_its_oligos(tmp_path, rng):
    """The reads come oligo by oligo, and only the later oligos have the shallow depth."""
    oligos = [random_dna(300, rng) for _ in range(1000)]
    reads = [oligo for number, oligo in enumerate(oligos) for _ in range(50 if number < 500 else 10)]
    sample = measured(tmp_path, oligos, fasta(reads)).sample
    counts = Counter(sample.depths.tolist())
    assert set(counts) == {10, 50} and 600 < counts.total() < 700 and abs(counts[10] - counts[50]) < 5


@pytest.mark.parametrize(
    ("oligos", "key"),
    [
        ([], "sample.oligos"),
        ([[60]], "sample.oligos"),
        ([["60"]], "sample.oligos[0]"),
        ([[60], [60, 5]], "sample.oligos[1][1]"),
        *(([[3, text]], "sample.oligos[0][1]") for text in ["", "1+0:4:====", "1+2:2:=", "1+0:3:acg", "1+0:3:===:II"]),
        ([[3, "2+0:3:=== 1-0:3:==="]], "sample.oligos[0][1]"),
    ],
    ids=str,
)
def test_a_damaged_sample_is_refused_by_its_key(oligos, key):
    content = {"format": "gcdna channel", "version": 2, "channel": {}, "sample": {"channel": {}, "oligos": oligos}}
    with pytest.raises(InputError, match=re.escape(key + " is")):
        parse(json.dumps(content).encode(), "run.json")


@pytest.mark.parametrize(("version", "oligos", "placed"), [(1, 244, 1216), (2, 60, 193)])
def test_golden_channel_files_open_whole(version, oligos, placed, pool):
    """That of version 1 was written by release 1.2.0."""
    path = ROOT / "tests" / "golden" / f"channel-{version}.json.xz"
    content = lzma.decompress(path.read_bytes())
    (channel, pilot), written = parse(content, "run.json")[:2], json.loads(content)
    again = json.loads(as_json(channel, written["errors"], written["run"]))
    assert again | {"version": version} == written and (pilot.oligos, pilot.reads) == (oligos, placed)
    reads = cli("simulate", "--channel", path, "--seed", 1, stdin=fasta(pool)).stdout.count(">")
    assert reads / (1 + channel.paired) / len(pool) == pytest.approx(placed / oligos, rel=0.15)
