"""For each pass of the decoder's schedule, a kind of run that needs it.

`tests/decoding/test_passes.py` decodes one run of each kind with and without its pass, and `benchmarks/ablation.py`
any number. The chemistry is plain Python, independent of gcdna's simulator.
"""

from typing import NamedTuple

import wet_lab
from helpers import OTHER_PRIMERS, PRIMERS, decoding, either_strand, mutate, random_dna, shuffled

import gcdna
from gcdna.base.sequences import Sequences
from gcdna.decoding.goal import AllFiles
from gcdna.inner.anchors import with_anchors
from gcdna.pool.primers import Primers


class Case(NamedTuple):
    reads: list[str]
    files: list[bytes]  # If there are none, the reads are too few for their file, and the oligos found count instead.
    primers: tuple[str, str] | None = None  # as the user gives them
    unlisted: int = 0  # pools that must be reported although their descriptor is not in the reads
    spares: str = ""  # A pass that only saves time is needed if the costlier pass of this title runs without it.


class _CostlierPassRan(Exception):
    pass


def _refuse(work):
    raise _CostlierPassRan


def score(case, schedule):
    """Decode as `--all` does. Return 1 if the result is right and 0 if not, or the oligos found if no file is due."""

    def guarded(step):
        return step._replace(run=_refuse) if step.title == case.spares else step

    watched = schedule.changed(guarded)
    try:
        with decoding(case.reads, schedule=watched, goal=AllFiles(), primers=Primers.parse(case.primers)) as report:
            if not case.files:
                return sum(pool.found for pool in report.pools)
            back = sorted(b"".join(pool.chunks()) if pool.recovered else b"" for pool in report.pools)
            return int(back == sorted(case.files) and len(report.unknown) == case.unlisted)
    except (gcdna.InputError, _CostlierPassRan):
        return 0


CASES = {}  # by the title of a pass: a function from a random generator to a case


def needs(*titles):
    def register(make):
        CASES.update(dict.fromkeys(titles, make))
        return make

    return register


def _pool(rng, size=1000, **options):
    content = rng.randbytes(size)
    return content, gcdna.encode(content, **options)


def _reads(molecules, rate, rng, depth=1):
    return shuffled(either_strand([mutate(molecule, rate, rng) for molecule in molecules * depth], rng), rng)


def _with_substitutions(oligo, count, rng):
    """Put exactly so many substitutions before the check word."""
    bases = list(oligo)
    for at in rng.sample(range(len(oligo) - 12), count):
        bases[at] = rng.choice("ACGT".replace(bases[at], ""))
    return "".join(bases)


def _with_deletions(oligo, count, rng):
    lost = set(rng.sample(range(len(oligo) - 12), count))
    return "".join(base for at, base in enumerate(oligo) if at not in lost)


def _with_gaps(oligo, count, rng):
    """Delete so many runs of two or three bases."""
    for _ in range(count):
        at = rng.randrange(len(oligo) - 20)
        oligo = oligo[:at] + oligo[at + rng.randint(2, 3) :]
    return oligo


@needs("first search", "noise")
def one_good_read_of_each_oligo(rng):
    content, oligos = _pool(rng)
    return Case(_reads(oligos, 0.003, rng), [content], spares="assembly as a last resort")


@needs("framing")
def noisy_reads_between_primers(rng):
    content, oligos = _pool(rng, 300, length=150, primers=PRIMERS)
    return Case(_reads(oligos, 0.2, rng, 12), [content], spares="deep consensus")


@needs("announced codes")
def a_lean_pool_whose_descriptor_needs_correcting(rng):
    content, oligos = _pool(rng, lean=True)
    descriptor = [
        oligo for oligo, has_word in zip(oligos, with_anchors(Sequences.from_strings(oligos)), strict=True) if has_word
    ]
    damaged = {oligo: _with_substitutions(oligo, 1, rng) for oligo in descriptor[1:]}
    return Case([damaged.get(oligo, oligo) for oligo in oligos], [content])


@needs("codes in evidence")
def a_small_pool_whose_codewords_are_a_large_ones_too(rng):
    (first, large), (second, small) = _pool(rng, 100_000, length=100), _pool(rng, 10, length=100, guess_parities=11)
    return Case(shuffled(large + small, rng), [first, second])


@needs("flanks in evidence")
def a_pool_with_its_own_primers_that_is_too_rare_for_a_sample(rng):
    (first, deep), (second, rare) = _pool(rng, primers=PRIMERS), _pool(rng, primers=OTHER_PRIMERS)
    damaged = [oligo[:20] + _with_deletions(oligo[20:-20], 2, rng) + oligo[-20:] for oligo in rare[12:]]
    return Case(shuffled(deep * 400 + rare[:12] + damaged, rng), [first, second], spares="deeper search")


@needs("walks of partial reads")
def deep_reads_that_are_shorter_than_their_oligos(rng):
    content, oligos = _pool(rng, length=200)
    return Case([read[:140] for read in _reads(oligos, 0.003, rng, 30)], [content], spares="assembly")


@needs("condition", "assembly")
def shallow_reads_that_lack_their_ends(rng):
    content, oligos = _pool(rng)
    return Case(_reads([oligo[4:-4] for oligo in oligos], 0.003, rng), [content], spares="medium search")


@needs("consensus")
def several_noisy_reads(rng):
    content, oligos = _pool(rng)
    return Case(_reads(oligos, 0.1, rng, 8), [content], spares="deep consensus")


@needs("walks")
def reads_that_are_all_chimeras(rng):
    content, oligos = _pool(rng, 300, length=100)
    molecules = wet_lab.chimeras_of(oligos, 20 * len(oligos), rng)
    return Case(_reads(molecules, 0.01, rng), [content], spares="deep consensus")


@needs("deep consensus")
def three_noisy_reads(rng):
    content, oligos = _pool(rng, 2000, redundancy=0.2)
    return Case(oligos[:20] + _reads(oligos, 0.105, rng, 3), [content], spares="medium search")


@needs("medium search")
def one_read_with_two_or_three_edits(rng):
    content, oligos = _pool(rng, 10_000, redundancy=0.2)
    return Case(_reads(oligos, 0.014, rng), [content], spares="deep search")


@needs("deep search")
def one_read_with_three_or_four_edits(rng):
    content, oligos = _pool(rng, 5000, guess_parities=6, redundancy=0.25)
    return Case(_reads(oligos, 0.02, rng), [content], spares="deeper search")


@needs("learnt consensus")
def two_noisy_reads(rng):
    content, oligos = _pool(rng, 3000, guess_parities=2, redundancy=0.3)
    return Case(oligos[:20] + _reads(oligos[20:], 0.051, rng, 2), [content], spares="deeper search")


@needs("error model")
def one_read_of_each_tough_oligo_with_runs_of_deletions(rng):
    """So many oligos lack that no pass is left out for having found enough."""
    oligos = shuffled(_pool(rng, 3700, tough=0.04, redundancy=0.05)[1], rng)
    noisy = [_with_gaps(mutate(oligo, 0.005, rng), rng.randint(1, 3), rng) for oligo in oligos[:160]]
    return Case(noisy + oligos[160:], [])


@needs("deeper search")
def one_read_with_five_edits(rng):
    """So many oligos lack that no pass is left out for having found enough."""
    _, oligos = _pool(rng, 3000, guess_parities=6)
    return Case(_reads(shuffled(oligos, rng)[: len(oligos) * 6 // 10], 0.026, rng), [])


@needs("deep consensus as a last resort")
def one_read_of_half_the_oligos_and_many_noisy_reads_of_a_few(rng):
    oligos = shuffled(_pool(rng, 6000)[1], rng)
    return Case(oligos[:130] + _reads(oligos[-8:], 0.22, rng, 18), [])


@needs("assembly as a last resort")
def a_spacer_that_pushes_the_end_off_some_reads(rng):
    content, oligos = _pool(rng)
    return Case([mutate(random_dna(rng.randint(0, 12), rng) + o, 0.003, rng)[:150] for o in oligos * 3], [content])


@needs("unscreened search")
def tough_reads_that_start_badly_among_foreign_dna(rng):
    content, oligos = _pool(rng, 1500, tough=0.1, redundancy=0.1)
    reads = [oligo if n % 3 else mutate(oligo[:70], 0.165, rng) + oligo[70:] for n, oligo in enumerate(oligos)]
    return Case(shuffled(reads + [random_dna(150, rng) for _ in oligos], rng), [content], spares="last search")


@needs("last consensus")
def two_noisy_reads_and_a_few_oligos_short(rng):
    _, oligos = _pool(rng, 2000, redundancy=0.05)
    return Case(oligos[:20] + _reads(oligos[20:], 0.07, rng, 2), [])


@needs("last search")
def a_few_oligos_short(rng):
    content, oligos = _pool(rng, 3000, guess_parities=6, redundancy=0.27)
    return Case(_reads(oligos, 0.028, rng), [content])


@needs("walks for other pools")
def a_second_lean_pool_of_the_same_code_in_noisy_pieces(rng):
    (first, whole), (second, broken) = _pool(rng, 100, lean=True), _pool(rng, 100, lean=True)
    pieces = wet_lab.joined_again(broken * 30, None, rng)
    return Case(shuffled(whole + _reads(pieces, 0.06, rng), rng), [first, second], spares="codes in clusters")


@needs("consensus for other pools")
def a_second_tough_pool_too_noisy_for_walks(rng):
    (first, clean), (second, noisy) = _pool(rng, 300, tough=0.03), _pool(rng, 300, tough=0.03)
    return Case(shuffled(clean * 3 + _reads(noisy, 0.18, rng, 15), rng), [first, second])


@needs("sweep")
def a_second_tough_pool_with_one_read_of_each_oligo(rng):
    (first, clean), (second, noisy) = _pool(rng, 10, tough=0.1), _pool(rng, 10, tough=0.1, redundancy=0.5)
    stray_ends = [random_dna(20, rng) + oligo + random_dna(20, rng) for oligo in noisy]
    return Case(shuffled(clean * 3 + _reads(stray_ends, 0.08, rng), rng), [first, second])


@needs("given primers")
def two_pools_of_which_the_user_names_one(rng):
    (first, wanted), (_, other) = _pool(rng, primers=PRIMERS), _pool(rng, primers=OTHER_PRIMERS)
    return Case(_reads(wanted + other, 0.003, rng), [first], PRIMERS)


@needs("codes in reads")
def exact_reads(rng):
    content, oligos = _pool(rng)
    return Case(oligos, [content], spares="codes in parts of reads")


@needs("strangers")
def a_second_pool_that_is_too_noisy_to_decode(rng):
    (first, clean), (_, noisy) = _pool(rng), _pool(rng, 300, length=200)
    return Case(shuffled(clean + [_with_deletions(oligo, 12, rng) for oligo in noisy], rng), [first], unlisted=1)


@needs("codes in parts of reads")
def one_read_of_each_oligo_without_its_start(rng):
    content, oligos = _pool(rng)
    return Case(_reads([oligo[6:] for oligo in oligos], 0.002, rng), [content], spares="codes in clusters")


@needs("codes in a few clusters")
def a_second_pool_of_tough_oligos_far_above_their_edit_rate(rng):
    (first, clean), (second, noisy) = _pool(rng, 100), _pool(rng, 100, tough=0.03, length=200)
    return Case(shuffled(clean + _reads(noisy, 0.2, rng, 20), rng), [first, second])


@needs("codes in clusters")
def reads_too_noisy_for_walks(rng):
    content, oligos = _pool(rng, 400, length=180, primers=PRIMERS)
    return Case(_reads(oligos, 0.2, rng, 20), [content], spares="codes in contigs")


@needs("codes in walks")
def noisy_reads_of_pieces_that_were_joined_again(rng):
    content, oligos = _pool(rng, 300, length=200)
    return Case(_reads(wet_lab.joined_again(oligos * 25, None, rng), 0.05, rng), [content], spares="codes in contigs")


@needs("codes in contigs")
def reads_that_stop_before_the_check_word(rng):
    content, oligos = _pool(rng)
    return Case(_reads([oligo[:-14] for oligo in oligos], 0.003, rng, 3), [content])


@needs("guessed code")
def no_exact_read(rng):
    content, oligos = _pool(rng)
    return Case([_with_substitutions(oligo, 1, rng) for oligo in oligos], [content])


@needs("codes in many reads")
def a_tough_pool_among_much_foreign_dna(rng):
    content, oligos = _pool(rng, 10, tough=0.1, redundancy=0.4)
    foreign = [random_dna(150, rng) for _ in range(40 * len(oligos))]
    return Case(shuffled(_reads(oligos, 0.09, rng) + foreign, rng), [content])
