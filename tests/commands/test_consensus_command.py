"""`gcdna consensus`, on pools that are not gcdna's."""

import gzip
import re

import numpy as np
import pytest
from helpers import ADAPTER, OTHER_PRIMERS, PRIMERS, cli, either_strand, fasta, mutate, random_dna, revcomp, shuffled
from patterned import as_fastq, run_of

LIGATED = "TTCGTTCAGTTACGTATTGCT"


def records(*args, stdin):
    result = cli("consensus", *args, stdin=stdin)
    assert result.exit_code == 0, result.stderr
    lines = result.stdout.split("\n")
    return [
        (int(title.partition("reads=")[2]), sequence) for title, sequence in zip(lines[::2], lines[1::2], strict=False)
    ]


def as_clusters(clusters):
    return "".join("====\n" + "".join(f"{read}\n" for read in reads) for reads in clusters).encode()


def share_found(oligos, found):
    sequences = {sequence for _, sequence in found}
    return np.mean([oligo in sequences or revcomp(oligo) in sequences for oligo in oligos])


def test_each_oligo_once_with_its_own_primers_and_its_count(rng):
    oligos = [left + random_dna(100, rng) + right for left, right in (PRIMERS, OTHER_PRIMERS) for _ in range(60)]
    depths = {oligo: rng.randint(3, 9) for oligo in oligos}
    reads = [mutate(oligo, 0.003, rng) for oligo in oligos for _ in range(depths[oligo])]
    found = records("--min-reads", 2, stdin=fasta(shuffled(either_strand(reads, rng), rng)))
    assert {min(one, revcomp(one)): count for count, one in found} == {min(o, revcomp(o)): depths[o] for o in oligos}
    assert [count for count, _ in found] == sorted(depths.values(), reverse=True)


@pytest.mark.parametrize("rate", [0.03, 0.06])
def test_chimeras_that_chain_all_oligos_together_lose_none(rate, rng):
    oligos = [OTHER_PRIMERS[0] + random_dna(100, rng) + OTHER_PRIMERS[1] for _ in range(150)]
    chimeras = [rng.choice(oligos)[:at] + rng.choice(oligos)[at:] for at in rng.choices(range(40, 100), k=500)]
    reads = either_strand([mutate(molecule, rate, rng) for molecule in oligos * 20 + chimeras], rng)
    assert share_found(oligos, records("--min-reads", 10, stdin=fasta(shuffled(reads, rng)))) > 0.97


@pytest.mark.parametrize("dimers", [0, 8])
@pytest.mark.parametrize("head_to_tail", [True, False])
def test_an_oligo_from_concatemers_has_its_own_primers_and_not_its_neighbours(head_to_tail, dimers, rng):
    oligos = [OTHER_PRIMERS[0] + random_dna(100, rng) + OTHER_PRIMERS[1] for _ in range(60)]
    parts = [rng.choices(oligos + ["".join(OTHER_PRIMERS)] * dimers, k=4) for _ in range(200)]
    molecules = ["".join(some if head_to_tail else either_strand(some, rng)) for some in parts]
    reads = [mutate(molecule, 0.02, rng) for molecule in either_strand(molecules, rng)]
    assert share_found(oligos, records(stdin=fasta(reads))) > 0.95


@pytest.mark.parametrize("primers", [OTHER_PRIMERS, ("GA" + OTHER_PRIMERS[0], OTHER_PRIMERS[1] + "TC")])
def test_adapters_go_and_the_length_says_whether_primers_stay(primers, rng):
    payloads = [random_dna(90, rng) for _ in range(80)]
    oligos = [primers[0] + payload + primers[1] for payload in payloads]
    molecules = [LIGATED[rng.randrange(6) :] + o + revcomp(LIGATED)[: rng.randint(12, 21)] for o in oligos * 8]
    reads = as_fastq(run_of(molecules, 1, rng, 0.5))
    assert share_found(oligos, records("--length", len(oligos[0]), stdin=reads)) > 0.9
    assert share_found(payloads, records("--length", 90, stdin=reads)) > 0.9


def test_oligos_with_an_index_before_a_spacer_and_oligos_that_are_alike(rng):
    spacer, body = random_dna(20, rng), random_dna(70, rng)
    oligos = [random_dna(12, rng) + spacer + random_dna(90, rng) for _ in range(100)]
    alike = [body + random_dna(40, rng) for _ in range(2)] + [random_dna(110, rng) for _ in range(60)]
    for pool in (oligos, alike):
        reads = fasta(mutate(oligo, 0.003, rng) for n, oligo in enumerate(pool) for _ in range(5 + n % 4))
        found = records("--min-reads", 2, stdin=reads)
        assert share_found(pool, found) == 1 and len(found) == len(pool)


def counter(number, digits):
    return "".join("ACGT"[number >> 2 * place & 3] for place in reversed(range(digits)))


LEFT, RIGHT = OTHER_PRIMERS
LAYOUTS = {
    "a counter after the primer": lambda n, rng: LEFT + counter(n, 7) + random_dna(80, rng) + RIGHT,
    "a long counter after the primer": lambda n, rng: LEFT + counter(n, 16) + random_dna(80, rng) + RIGHT,
    "a long counter and no primers": lambda n, rng: counter(n, 16) + random_dna(80, rng),
    "padding": lambda n, rng: LEFT + random_dna(100 if n % 10 else 40, rng).ljust(100, "A") + RIGHT,
    "a few other primers": lambda n, rng: (
        (LEFT if n % 20 else LEFT[:9] + "TT" + LEFT[9:]) + random_dna(80, rng) + RIGHT
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_what_most_oligos_share_is_not_forced_on_the_others(layout, rng):
    oligos = [LAYOUTS[layout](number, rng) for number in range(75)]
    clusters = [[oligo] * 3 + [mutate(oligo, 0.01, rng) for _ in range(3)] for oligo in oligos]
    assert [oligo for _, oligo in records("--clustered", stdin=as_clusters(clusters))] == oligos
    reads = either_strand([read for reads in clusters for read in reads], rng)
    assert share_found(oligos, records(stdin=fasta(shuffled(reads, rng)))) == 1


@pytest.mark.parametrize("depth", [10, 100])
@pytest.mark.parametrize("count", [1, 2, 3, 4, 5])
def test_the_payloads_of_a_few_oligos_are_not_taken_for_primers(count, depth, rng):
    oligos = [LEFT + random_dna(120, rng) + RIGHT for _ in range(count)]
    found = records(stdin=fasta(either_strand([mutate(oligo, 0.01, rng) for oligo in oligos * depth], rng)))
    assert share_found(oligos, found[:count]) == 1


@pytest.mark.parametrize("primers", [OTHER_PRIMERS, ("", "")])
def test_reads_that_run_on_into_the_adapter_and_idle_cycles(primers, rng):
    oligos = [primers[0] + random_dna(70, rng) + primers[1] for _ in range(100)]
    reads = [
        (strand + "AGATCGGAAGAGCACACGTCTGAACTCCAGTCAC").ljust(200, "G") for strand in either_strand(oligos * 6, rng)
    ]
    assert share_found(oligos, records(stdin=fasta(mutate(read, 0.003, rng) for read in reads))) > 0.95


def ligated(molecules, rate, rng):
    reads = (
        LIGATED[rng.randrange(8) :] + m + revcomp(LIGATED)[: rng.randint(5, 21)] for m in either_strand(molecules, rng)
    )
    return fasta(mutate(read, rate, rng) for read in shuffled(list(reads), rng))


def payloads_found(oligos, found):
    text = " ".join(strand for _, sequence in found for strand in (sequence, revcomp(sequence)))
    return np.mean([oligo[20:-20] in text for oligo in oligos])


def subpool(count, rng):
    left, right = random_dna(20, rng), random_dna(20, rng)
    return [left + random_dna(100, rng) + right for _ in range(count)]


@pytest.mark.parametrize("sizes", [(40, 40, 40), (100, 15)])
def test_subpools_behind_one_adapter_keep_their_oligos(sizes, rng):
    oligos = [oligo for count in sizes for oligo in subpool(count, rng)]
    assert payloads_found(oligos, records("--min-reads", 3, stdin=ligated(oligos * 12, 0.03, rng))) >= 0.97


def test_an_oligo_with_most_of_the_reads_is_no_primer(rng):
    oligos = subpool(60, rng)
    assert payloads_found(oligos, records(stdin=ligated(oligos * 12 + oligos[:1] * 3000, 0.03, rng))) >= 0.97


@pytest.mark.parametrize("dimer", [LEFT + RIGHT, ADAPTER[:34].ljust(140, "G")])
def test_dimers_that_outnumber_the_oligos_do_not_hide_their_primers(dimer, rng):
    oligos = [LEFT + random_dna(100, rng) + RIGHT for _ in range(80)]
    reads = fasta(mutate(read, 0.003, rng) for read in shuffled(oligos * 8 + [dimer] * 1200, rng))
    assert share_found(oligos, records("--min-reads", 3, stdin=reads)) == 1


@pytest.mark.parametrize(("before", "after"), [(12, 0), (8, 8)])
def test_a_umi_is_no_part_of_the_oligo(before, after, rng):
    oligos = subpool(80, rng)
    reads = fasta(mutate(random_dna(before, rng) + oligo + random_dna(after, rng), 0.003, rng) for oligo in oligos * 8)
    assert share_found(oligos, records("--length", 140, stdin=reads)) == 1


def test_clusters_come_out_in_order_on_their_strand_and_empty_ones_too(tmp_path, rng):
    oligos = [random_dna(80, rng) for _ in range(4)]
    clusters = [[mutate(oligo, 0.02, rng) for _ in range(7)] for oligo in oligos]
    clusters[1:3] = [], [oligos[2]]
    clusters[3] += [revcomp(oligos[3]), random_dna(80, rng)]
    expected = [(7, oligos[0]), (0, ""), (1, oligos[2]), (8, oligos[3])]
    text = "".join("=====\r\n" + "".join(f"{read}\r\n" for read in reads) for reads in clusters).encode()
    assert records("--clustered", "--length", 80, stdin=gzip.compress(text)) == expected
    assert records("--clustered", stdin=b"".join(b"== next\n" + fasta(reads) for reads in clusters)) == expected
    with_scores = (as_fastq((read, "=" * len(read)) for read in reads) for reads in clusters)
    assert records("--clustered", stdin=b"=\n".join(with_scores)) == expected


def test_a_read_counts_once_for_each_oligo_that_it_holds_and_once_in_the_summary(rng):
    oligos = [LEFT + random_dna(80, rng) + RIGHT for _ in range(40)]
    reads = oligos * 4 + [oligos[0] * 3, oligos[1] + revcomp(oligos[1]), oligos[2] + oligos[3]]
    expected = {oligo: 5 if number < 4 else 4 for number, oligo in enumerate(oligos)}
    assert {oligo: count for count, oligo in records(stdin=fasta(reads))} == expected
    for least, used in [(1, "163"), (5, "19")]:
        summary = cli("consensus", "--min-reads", least, stdin=fasta(reads)).stderr
        assert re.findall(r"(\d+) of (\d+) reads", summary) == [(used, "163")]


def test_the_most_reads_of_a_cluster_decide_wherever_they_stand(rng):
    oligos = [random_dna(100, rng) for _ in range(20)]
    firsts = [oligo[:45] if number % 2 else random_dna(100, rng) for number, oligo in enumerate(oligos)]
    clusters = [
        [mutate(one, 0.02, rng) for one in [first] * 6 + [oligo] * 9]
        for first, oligo in zip(firsts, oligos, strict=True)
    ]
    assert records("--clustered", stdin=as_clusters(clusters)) == [(9, oligo) for oligo in oligos]


def test_titles_open_no_cluster_and_unknown_bases_spell_nothing(rng):
    oligo = random_dna(80, rng)
    text = (
        b">first\n" + as_clusters([[]]) + fasta([oligo] * 3) + b">second\n" + as_clusters([[]]) + fasta(["N" * 80] * 3)
    )
    assert records("--clustered", stdin=text) == [(3, oligo), (0, "")]


@pytest.fixture
def channel(tmp_path, rng):
    pilot = [random_dna(100, rng) for _ in range(300)]
    (tmp_path / "order").write_bytes(fasta(pilot))
    cli("measure", "--oligos", tmp_path / "order", "-o", tmp_path / "run.json", stdin=as_fastq(run_of(pilot, 4, rng)))
    return tmp_path / "run.json"


def test_qualities_settle_what_two_reads_dispute(rng):
    oligos = [random_dna(100, rng) for _ in range(300)]
    pairs = run_of(oligos, 2, rng)
    scored, bare = (
        records("--length", 100, stdin=text) for text in (as_fastq(pairs), fasta(bases for bases, _ in pairs))
    )
    assert share_found(oligos, scored) > share_found(oligos, bare) + 0.15


def test_a_channel_helps_runs_that_are_too_small_to_learn_from(channel, rng):
    gains = []
    for _ in range(12):
        oligos = [random_dna(100, rng) for _ in range(12)]
        pairs = as_fastq(run_of(oligos, 2, rng))
        told, untold = (records("--length", 100, *more, stdin=pairs) for more in (["--channel", channel], []))
        gains.append(share_found(oligos, told) - share_found(oligos, untold))
    assert np.mean(gains) > 0.15


def test_a_channel_does_not_explain_qualities_of_another_scale(channel, rng):
    run = run_of([random_dna(100, rng) for _ in range(60)], 4, rng)
    lowered = as_fastq((bases, "".join(chr(33 + (ord(score) - 33) // 4) for score in scores)) for bases, scores in run)
    told = cli("consensus", "--channel", channel, stdin=lowered)
    assert "qualities are unlike" in told.stderr and told.stdout == cli("consensus", stdin=lowered).stdout
    assert "Warning" not in cli("consensus", "--channel", channel, stdin=as_fastq(run)).stderr


@pytest.mark.parametrize(
    ("options", "length", "code", "message"),
    [
        (["--clustered"], 100, 1, "no line of ="),
        (["--length", 200], 100, 1, "about 100 nt, not 200"),
        (["--clustered", "--min-reads", 2], 100, 2, "leave out"),
        ([], 900, 1, "over 450 nt"),
    ],
)
def test_what_cannot_work_is_refused(tmp_path, rng, options, length, code, message):
    reads = fasta([random_dna(length, rng) for _ in range(30)] * 3)
    result = cli("consensus", *options, "-o", tmp_path / "out", stdin=reads)
    assert result.exit_code == code and message in result.stderr and not (tmp_path / "out").exists()
