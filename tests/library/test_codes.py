"""The inner codes and their error rates, as a researcher imports them."""

import csv
import io
import threading

import edlib
import numpy as np
import pytest
from helpers import cli, mutate, random_dna, revcomp

import gcdna
from gcdna import Channel, GCPlus, InputError, ParameterError, TreeCode

CODES = {
    "sld": GCPlus(),
    "binary": GCPlus(140, 7, alphabet="binary"),
    "repetition": GCPlus(140, 7, alphabet="binary", protect="repetition:3"),
    "buffer": GCPlus(168, 8, 3, 3, protect="buffer:5"),
    "tree": TreeCode(168, 0.1),
    "padded tree": TreeCode(101, 0.05),
}


def bits_for(code, count):
    return np.random.default_rng(count).integers(2, size=(count, code.message_bits))


class Uncoded:
    """Each bit goes as one symbol, so the error rates follow from the channel's alone."""

    def __init__(self, message_bits=40, letters="01"):
        self.message_bits, self.letters, self.threads = message_bits, letters, set()

    def encode(self, bits):
        return ["".join(self.letters[bit] for bit in row) for row in bits]

    def decode(self, reads, give_up=False):
        self.threads.add(threading.current_thread())
        ok = [len(read) == self.message_bits and not give_up for read in reads]
        rows = [[self.letters.find(letter) for letter in read] for read in reads]
        return [row if is_ok else None for row, is_ok in zip(rows, ok, strict=True)], ok


@pytest.mark.parametrize("code", CODES.values(), ids=CODES)
def test_every_read_gets_a_row(code):
    bits = bits_for(code, 5)
    words = code.encode(bits)
    assert {len(word) for word in words} == {code.length} and all(type(word) is str for word in words)
    messages, ok = code.decode([words[0], "", words[2][:20] + words[2][21:], words[3][:9], words[4].lower()])
    assert ok.tolist() == [True, False, True, False, True]
    assert (messages == bits * ok[:, None]).all()
    assert code.encode([]) == [] and code.decode([]).messages.shape == (0, code.message_bits)
    assert code.decode(iter(["", ""])).ok.tolist() == [False, False]


def test_the_words_are_those_of_the_command_line():
    bits = bits_for(GCPlus(), 3)
    lines = ["".join(map(str, row)) for row in bits]
    words = cli("inner", "encode", stdin="\n".join(lines)).stdout.split()
    for form in (bits, bits.tolist(), bits.astype(bool), bits.astype(float), lines):
        assert GCPlus().encode(form) == words
    assert GCPlus().encode(bits[0]) == words[:1]


def test_a_tree_code_finds_its_word_on_either_strand(rng):
    code = TreeCode(168, 0.1)
    bits = bits_for(code, 4)
    reads = [revcomp(random_dna(9, rng) + mutate(word, 0.04, rng)) for word in code.encode(bits)]
    assert (code.decode(reads).messages == bits).all()


@pytest.mark.parametrize(
    "call",
    [
        lambda: GCPlus().encode(np.zeros((2, 167))),
        lambda: GCPlus().encode([[2] * 168]),
        lambda: GCPlus().encode([[0] * 168, [0]]),
        lambda: GCPlus().encode(["x" * 168]),
        lambda: GCPlus().encode(None),
        lambda: GCPlus().decode("ACGT"),
        lambda: GCPlus().decode([None]),
        lambda: GCPlus().decode([], decoder="clasic"),
        lambda: GCPlus().decode([], decoder="classic", check="other"),
        lambda: GCPlus().decode([], decoder="likelihood", depths=[1]),
        lambda: GCPlus().decode([], expect=0.03),
        lambda: GCPlus(alphabet="rna"),
        lambda: GCPlus(message_bits=16.5),
        lambda: GCPlus(protect="none"),
        lambda: GCPlus().theory(Channel(window=5)),
        lambda: GCPlus().theory(Channel(burst_share=0.5)),
        lambda: GCPlus().decode([], depths=1),
        lambda: TreeCode(168, 0.5),
        lambda: TreeCode(168, "a"),
        lambda: gcdna.frame_errors(GCPlus(), Channel(), 10, decodr="classic"),
        lambda: TreeCode(5000),
        lambda: gcdna.frame_errors(GCPlus, Channel()),
        lambda: gcdna.frame_errors(object(), Channel()),
        lambda: gcdna.frame_errors(GCPlus(), 0.01),
        lambda: gcdna.frame_errors(GCPlus(), Channel(), trials=0),
        lambda: gcdna.frame_errors(GCPlus(), Channel(), 10, beam=16),
        lambda: gcdna.frame_errors(GCPlus(), lambda word, rng: None, 10),
        lambda: gcdna.frame_errors(Uncoded(letters="xy"), Channel(), 10),
        lambda: gcdna.frame_errors(Uncoded(), Channel.profile("nanopore"), 10),
    ],
)
def test_a_mistake_is_refused(call):
    with pytest.raises(ParameterError):
        call()


@pytest.mark.parametrize(("code", "read"), [(GCPlus(), "0101"), (CODES["binary"], "ACAC"), (GCPlus(), "AC-T")])
def test_a_read_of_another_alphabet_is_named(code, read):
    with pytest.raises(InputError, match=r"reads\[2\]"):
        code.decode(["", "", read])


@pytest.mark.parametrize(
    ("code", "options", "flags"),
    [
        (GCPlus(), {"decoder": "classic"}, "--decoder classic"),
        (GCPlus(guess_parities=2), {}, "--code A"),
        (GCPlus(140, alphabet="binary"), {"depths": [1, 0]}, "--alphabet binary --message-bits 140 --depths 1,0"),
        (TreeCode(168, 0.03), {"beam": 2}, "--tough 3% --beam 2"),
    ],
)  # fmt: skip
def test_the_counts_are_those_of_the_command_line(code, options, flags):
    table = cli("fer", *flags.split(), "--edit-rate", "2%", "--trials", 3000, "--seed", 5, "--csv").stdout
    (row,) = csv.DictReader(io.StringIO(table))
    result = gcdna.frame_errors(code, Channel(edit_rate=0.02), 3000, seed=5, **options)
    assert result.rate > 0 and (result.failures, result.miscorrections) == (
        int(row["failures"]),
        int(row["miscorrections"]),
    )
    assert result.interval == (float(row["fer_low"]), float(row["fer_high"]))
    if isinstance(code, GCPlus):
        assert code.theory(Channel(edit_rate=0.02), depths=options.get("depths")).total == float(row["theory"])


@pytest.mark.parametrize("letters", ["01", "AG"])
def test_any_code_gets_the_rates_that_follow_from_the_channel(letters):
    code, trials = Uncoded(letters=letters), 6000
    result = gcdna.frame_errors(code, Channel(edit_rate=0.02, mix=(1, 1, 0)), trials, seed=1)
    assert result.failures / trials == pytest.approx(1 - 0.99**40, abs=0.02)
    assert result.miscorrections / trials == pytest.approx(0.99**40 - 0.98**40, abs=0.02)
    assert code.threads == {threading.current_thread()}
    assert gcdna.frame_errors(code, Channel(), 10, give_up=True).failures == 10


def test_edits_of_synthesis_count_and_depth_does_not():
    channel = Channel(edit_rate=0.005, synthesis_rate=0.01, pcr_rate=0.005, coverage=9, dropout=0.5, both_strands=True)
    assert gcdna.frame_errors(Uncoded(letters="AG"), channel, 6000, seed=1).rate == pytest.approx(
        1 - 0.98**40, abs=0.03
    )


def test_a_result_of_the_wrong_shape_is_no_count():
    class Short(Uncoded):
        def decode(self, reads):
            return np.zeros((len(reads), 1)), [True] * len(reads)

    class Signed(Uncoded):
        def decode(self, reads):
            return 1 - 2 * np.array(super().decode(reads)[0]), [True] * len(reads)

    for code in (Short(), Signed()):
        with pytest.raises(ParameterError, match="40 bits"):
            gcdna.frame_errors(code, Channel(edit_rate=0), 10)


def test_a_function_is_a_channel_whose_rates_the_decoder_learns():
    def insertions(word, rng):
        return "".join(
            "ACGT"[rng.integers(4)] * int(draw < 0.02) + base
            for base, draw in zip(word, rng.random(len(word)), strict=True)
        )

    code = GCPlus(guess_parities=3)
    learnt, again = (gcdna.frame_errors(code, insertions, 1500, seed=2, threads=threads) for threads in (1, 2))
    told = gcdna.frame_errors(code, Channel(edit_rate=0.02, mix=(0, 0, 1)), 1500, seed=2)
    misled = gcdna.frame_errors(code, insertions, 1500, seed=2, expect=Channel())
    assert learnt == again and learnt.interval[0] < told.interval[1] and learnt.interval[1] < misled.interval[0]


def test_a_subclass_is_asked_to_decode():
    class Sulking(GCPlus):
        def decode(self, reads):
            return super().decode([""] * len(reads))

    assert gcdna.frame_errors(Sulking(), Channel(edit_rate=0), 20).interval[1] == 1


@pytest.mark.parametrize("reading", [{}, {"read_length": 60}, {"read_length": 80, "paired": True}], ids=str)
def test_words_longer_than_the_reads_of_a_run_get_its_rates(rng, reading):
    oligos, truth = [random_dna(120, rng) for _ in range(500)], Channel(edit_rate=0.01, coverage=8, **reading)
    measured = gcdna.measure(gcdna.simulate(oligos, truth, seed=1), oligos).channel
    words = [random_dna(250, rng) for _ in range(3000)]
    reads = measured.read_once(words, seed=1)
    edits = [edlib.align(word, read)["editDistance"] for word, read in zip(words, reads, strict=True)]
    assert np.mean(edits) == pytest.approx(2.5, rel=0.1) and np.var(edits) == pytest.approx(2.5, rel=0.15)


def test_a_measured_run_gives_each_word_the_edits_of_one_real_read(rng):
    """Half of these reads are clean and half are noisy, which no rate that all reads share can give."""
    oligos = [random_dna(120, rng) for _ in range(400)]
    reads = [
        random_dna(15, rng) + strand(mutate(oligo, rate, rng)) + random_dna(15, rng)
        for oligo in oligos
        for rate, strand in [(0, str), (0.1, revcomp), (0, revcomp), (0.1, str)]
    ]
    channel = gcdna.measure(reads, oligos).channel
    assert gcdna.frame_errors(Uncoded(60, "AG"), channel, 3000, seed=1).rate == pytest.approx(0.5, abs=0.04)
