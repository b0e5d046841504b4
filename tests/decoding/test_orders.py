"""Orders as a whole: files that are absent, ordered again, or of one name; and a verdict that is true."""

import hashlib
import json
import os
import unicodedata

import pytest
import wet_lab
from helpers import OTHER_PRIMERS, PRIMERS, cli, decoding, fasta, mutate, noisy, random_bytes, random_dna, shuffled

import gcdna
from gcdna import InputError
from gcdna.base.reads import Reads
from gcdna.base.sequences import Sequences, to_codes
from gcdna.base.spool import Spool
from gcdna.decoding.driver import decode_reads
from gcdna.decoding.goal import AllFiles, ListedFiles, NamedFile
from gcdna.decoding.schedule import SCHEDULE
from gcdna.decoding.work import Settings
from gcdna.pool import descriptor
from gcdna.pool.primers import Primers
from gcdna.tables.lab_sheet import ListedFile

FILES = {f"scan{number}.raw": random_bytes(1500, number) for number in range(1, 13)}


def contents(reads):
    return {file.name: file.data for file in gcdna.decode_all(reads)}


def by_file(files, **options):
    """Files of one size have equal shares of their order."""
    oligos = gcdna.encode(files, **options)
    share = len(oligos) // len(files)
    return {name: oligos[number * share : (number + 1) * share] for number, name in enumerate(files)}


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def decode_all(reads, *flags):
    result = cli("decode", "--all", "out", "--report", "r.json", *flags, stdin=fasta(reads))
    with open("r.json") as report:
        facts = json.load(report)
    assert facts["recovered"] == (result.exit_code == 0)
    return result, facts


@pytest.mark.parametrize("absent", ["", "a", "b", "c", "bc"])
def test_an_order_that_lacks_a_file_is_a_warning(here, absent):
    pools = by_file({name: random_bytes(500, name) for name in "abc"})
    result, facts = decode_all([oligo for name, oligos in pools.items() if name not in absent for oligo in oligos])
    assert result.exit_code == 0 and ("at least one more file" in result.stderr) == bool(absent)
    assert [(order["files"], order["whole"]) for order in facts["orders"]] == [
        (sorted(set("abc") - set(absent)), not absent)
    ]


def test_a_single_file_is_a_whole_order_unless_pcr_pulled_it_out(pool):
    assert "Warning" not in cli("decode", stdin=fasta(pool)).stderr
    assert "Warning" not in cli("decode", stdin=fasta(gcdna.encode({"a": b"alone"}))).stderr
    result = cli("decode", stdin=fasta(by_file({"a": b"one", "b": b"two"})["a"]))
    assert (result.exit_code, result.stdout) == (0, "one") and "at least one more file" in result.stderr


@pytest.mark.parametrize("absent", [None, "a", "twin", "thin"])
def test_expect_names_each_file_of_the_sheet_that_is_not_back(here, absent):
    files = {"a   ": b"1" * 900, "same": b"2" * 900, "twin": b"2" * 900, "thin": b"3" * 900}
    for name, content in files.items():
        (here / name).write_bytes(content)
    cli("encode", *files, "--sheet", "sheet.csv")
    pools = {name.strip(): oligos for name, oligos in by_file(files).items()}
    if absent:
        pools[absent] = pools[absent][::2] + pools[absent][1:20:2] if absent == "thin" else []
    result, facts = decode_all(sum(pools.values(), []), "--expect", "sheet.csv")
    assert result.exit_code == bool(absent) and [file["name"] for file in facts["missing"]] == [absent] * bool(absent)
    assert result.stdout.count("absent:") == (absent in ("a", "twin"))
    assert len(os.listdir("out")) == 4 - bool(absent)


@pytest.mark.parametrize("options", [{}, {"lean": True, "length": 120}], ids=str)
@pytest.mark.parametrize("named", [False, True])
def test_parity_of_a_second_order_tops_up_the_first(data, rng, named, options):
    content = {"file": data} if named else data
    first = gcdna.encode(content, **options)
    more = sorted(set(gcdna.encode(content, redundancy=0.45, **options)) - set(first))
    reads = rng.sample(first, len(first) * 6 // 10) + more
    assert gcdna.decode(reads) == data and list(contents(reads).values()) == [data]


@pytest.mark.parametrize("redundancy", [0.27, 0.35, 0.6])
@pytest.mark.parametrize("kept", [0.6, 1.0])
def test_an_order_of_several_files_that_was_placed_again(rng, redundancy, kept):
    """Its files then have other addresses under the same key."""
    first = gcdna.encode(FILES)
    assert contents(rng.sample(first, int(kept * len(first))) + gcdna.encode(FILES, redundancy=redundancy)) == FILES


def test_one_file_of_an_order_is_topped_up_alone(rng):
    pools = by_file({"a": FILES["scan1.raw"], "b": FILES["scan2.raw"]})
    thin, again = rng.sample(pools["b"], len(pools["b"]) * 6 // 10), gcdna.encode({"b": FILES["scan2.raw"]})
    assert contents(pools["a"] + thin)["b"] is contents(again[len(again) // 3 :])["b"] is None
    assert contents(pools["a"] + thin + again[len(again) // 3 :])["b"] == FILES["scan2.raw"]


@pytest.mark.parametrize("options", [{}, {"lean": True}], ids=str)
def test_orders_add_up_when_only_their_inner_codes_differ(data, rng, options):
    orders = [gcdna.encode(data, fragment_bits=168, guess_parities=count, **options) for count in (2, 3)]
    early, late = orders[0][: len(orders[0]) * 6 // 10], orders[1][len(orders[1]) * 4 // 10 :]
    assert [list(contents(reads).values()) for reads in (early, late, early + late)] == [[None], [None], [data]]


@pytest.mark.parametrize("options", [{"length": 200}, {"lean": True}, {"guess_parities": 2}], ids=str)
def test_a_file_in_two_shapes_is_one_file(data, pool, options):
    for reads in ([*pool, *gcdna.encode(data, **options)], [*pool[:70], *gcdna.encode(data, **options)]):
        assert gcdna.decode(reads) == data and list(contents(reads).values()) == [data]


@pytest.mark.parametrize("large", [random_bytes(18_000), FILES], ids=["one file", "many small files"])
def test_a_deep_pilot_is_not_returned_for_what_most_reads_hold(rng, large):
    oligos, pilot = gcdna.encode(large), gcdna.encode(random_bytes(300, "pilot"))
    with pytest.raises(InputError, match="gcdna pools.*--all"):
        gcdna.decode(shuffled(oligos * 3 + pilot * 12, rng))


def test_reads_whose_descriptor_is_missing_are_a_row_everywhere(here, data, pool):
    other = gcdna.encode(random_bytes(20_000))[1:80]
    result, facts = decode_all([*pool, *other])
    assert result.exit_code == 1 and "descriptor" in result.stdout and len(facts["pools"]) == 2
    assert [file.data for file in gcdna.decode_all([*pool, *other])] == [data, None]
    assert gcdna.decode([*pool, *other]) == data
    with pytest.raises(InputError, match="two gcdna pools"):
        gcdna.decode([*pool, *other * 5])


@pytest.mark.parametrize("rate", [0.002, 0.05])
def test_a_lean_pool_with_half_a_descriptor_is_not_passed_over(data, rate):
    lean = gcdna.encode(random_bytes(2000), lean=True, length=100)
    without_first_part = [oligo for oligo in lean if not is_first_part(oligo)]
    files = gcdna.decode_all(noisy(gcdna.encode(data) + without_first_part, coverage=15, edit_rate=rate))
    assert [file.data for file in files] == [data, None] and "descriptor" in files[1].problem


def is_first_part(oligo):
    message = to_codes(oligo)[None].copy()
    descriptor.toggle_masks(message)
    return not message[0, descriptor.MARK : descriptor.PART].any()


def test_the_chance_words_of_a_genome_that_was_read_deeply_are_no_pool(data, pool, rng):
    genome = random_dna(1_000_000, rng)
    foreign = [genome[at : at + 250] for at in rng.choices(range(len(genome) - 250), k=20_000)]
    assert [file.data for file in gcdna.decode_all([*pool, *foreign])] == [data]


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_lean_pool_that_shows_only_by_a_few_check_words_gets_a_warning(data, pool, rng):
    lean = gcdna.encode(random_bytes(2000), lean=True)
    unreadable = [mutate(oligo[:-12], 0.15, rng) + oligo[-12:] for oligo in lean[: len(lean) // 3]]
    with pytest.warns(UserWarning, match="further pool"):
        assert [file.data for file in gcdna.decode_all([*pool, *unreadable])] == [data]
    assert [file.data for file in gcdna.decode_all([*pool, *(random_dna(150, rng) for _ in lean)])] == [data]


def test_a_thin_lean_pool_is_listed_although_undecoded_reads_of_another_hide_it(data, pool):
    channel = {"seed": 6, "skew": 0.01, "read_spread": 0.4, "flanks": 20, "both_strands": True}
    thin = noisy(gcdna.encode(random_bytes(2000), lean=True), edit_rate=0.07, coverage=3, **channel)
    files = gcdna.decode_all(noisy(pool, edit_rate=0.06, coverage=7, **channel) + thin)
    assert [file.data for file in files] == [data, None]


def test_a_pool_that_is_too_noisy_for_any_shape_is_not_passed_over(data, pool):
    other = noisy(gcdna.encode(random_bytes(6000), length=200), edit_rate=0.08)
    assert [file.data for file in gcdna.decode_all([*pool, *other])] == [data, None]


@pytest.mark.parametrize("options", [{}, {"length": 200}], ids=str)
@pytest.mark.parametrize("name", ["data.bin", "a name that is longer than a descriptor holds"])
def test_pick_refuses_a_name_that_two_files_have(name, options):
    reads = gcdna.encode({name: b"one"}) * 2 + gcdna.encode({name: b"two"}, **options)
    with pytest.raises(InputError, match="2 different files are named") as refusal:
        gcdna.decode(reads, pick=name)
    identifiers = [line.split()[0] for line in str(refusal.value).splitlines()[1:]]
    assert {gcdna.decode(reads, pick=identifier) for identifier in identifiers} == {b"one", b"two"}


@pytest.mark.parametrize("name", ["résumé.txt", "Übersicht der Proben vom März, geprüft.txt"])
@pytest.mark.parametrize(("stored", "typed"), [("NFD", "NFC"), ("NFC", "NFD")])
def test_pick_takes_composed_and_decomposed_letters_alike(name, stored, typed):
    reads = gcdna.encode({unicodedata.normalize(stored, name): b"wanted", "other": b"other"})
    assert gcdna.decode(reads, pick=unicodedata.normalize(typed, name)) == b"wanted"


@pytest.mark.parametrize("options", [{}, {"length": 100, "lean": True}], ids=str)
def test_a_pool_of_a_later_format_is_a_row_and_stops_nothing(here, monkeypatch, data, options):
    with monkeypatch.context() as patch:
        to_bytes = descriptor.to_bytes
        patch.setattr(descriptor, "to_bytes", lambda geometry: to_bytes(geometry, 9))
        patch.setattr("gcdna.ordering.self_check.check_order", lambda *_: None)
        later = gcdna.encode({"new": random_bytes(2000)}, **options)
    reads = noisy(later + gcdna.encode({"old": data}), coverage=3, edit_rate=0.003)
    result, facts = decode_all(reads)
    assert result.exit_code == 1 and "version 9" in result.stdout and (here / "out" / "old").read_bytes() == data
    assert [row["format_version"] for row in facts["pools"]] == [2, 9]
    assert gcdna.decode(reads, pick="old") == data
    assert "upgrade" in cli("inspect", stdin=fasta(later)).stdout and "upgrade" in gcdna.decode_all(later)[0].problem


def test_the_report_does_not_replace_a_recovered_file(here):
    (here / "out").mkdir()
    reads = fasta(gcdna.encode({"report.json": b"precious", "b": b"two"}))
    assert cli("decode", "--all", "out", "--report", "./out/../out/report.json", stdin=reads).exit_code == 0
    row = json.loads((here / "out" / "report.json").read_text())["pools"][1]
    assert (here / "out" / row["written_as"]).read_bytes() == b"precious"


def test_the_report_of_a_file_that_cannot_be_written_is_no_success(here, pool):
    assert cli("decode", "-o", "/dev/full", "--report", "r.json", stdin=fasta(pool)).exit_code == 1
    assert not json.loads((here / "r.json").read_text())["recovered"]


def test_the_report_does_not_replace_a_file_of_an_earlier_run(here, data, pool):
    for _ in range(2):
        assert cli("decode", "--all", here, "--report", "r.json", stdin=fasta(gcdna.encode({"a": data}))).exit_code == 0
    assert cli("decode", "--all", here, "--report", "a", stdin=fasta(pool)).exit_code == 2
    assert (here / "a").read_bytes() == data


def test_with_expect_a_failed_pool_of_another_lab_is_a_warning(here, pool):
    (here / "a").write_bytes(b"ours")
    order = cli("encode", "a", "--sheet", "sheet.csv", "--format", "txt").stdout.split()
    result, facts = decode_all([*order, *pool[:40]], "--expect", "sheet.csv")
    assert result.exit_code == 0 and "1 other pool" in result.stderr and "failed: found" in result.stdout


def live(*batches, **settings):
    """How many of the batches a live run takes. Each is followed by pauses."""
    taken = []

    def source():
        for batch in batches:
            taken.append(batch)
            yield from map(Reads.of, map(Sequences.from_strings, [batch, [], []]))

    with Spool() as spool:
        decode_reads(source(), Settings(**settings), spool)
    return len(taken)


def test_a_live_run_waits_for_what_is_wanted_and_no_longer(data, pool):
    first, second = by_file({"a": b"one", "b": b"two"}).values()
    batches, digest = (first, second, list(pool), first), hashlib.sha256(data).hexdigest()
    assert [live(*batches, goal=NamedFile(name)) for name in "ab"] == [1, 2] and live(*batches, goal=AllFiles()) == 2
    assert live(*batches, goal=ListedFiles([ListedFile("", None, digest)])) == 3


def test_a_live_run_waits_for_each_of_two_listed_files_with_one_content():
    first, second = by_file({"a": b"same", "b": b"same"}).values()
    sheet = [ListedFile(name, 4, hashlib.sha256(b"same").hexdigest()) for name in "ab"]
    assert live(first, second, first, goal=ListedFiles(sheet)) == 2


def test_a_live_run_does_not_wait_for_files_that_the_primers_shut_out():
    first, _ = by_file({"a": b"one", "b": b"two"}, primers=PRIMERS).values()
    assert live(first, first, goal=AllFiles(), primers=Primers.parse(PRIMERS)) == 1


def test_a_deep_pool_is_walked_beside_a_large_one_with_few_reads(rng):
    large = gcdna.encode(random_bytes(40_000), length=200)
    pieces = wet_lab.joined_again(gcdna.encode(b"small", length=200) * 20, None, rng)
    reads = shuffled([mutate(piece, 0.02, rng) for piece in pieces] + large[:100], rng)
    with decoding(
        reads, schedule=SCHEDULE.without("deeper search")._replace(last_resorts=()), goal=AllFiles()
    ) as report:
        assert [pool.geometry.size for pool in report.pools if pool.recovered] == [5]


def test_pick_refuses_a_long_name_that_a_failed_file_of_another_order_may_have(data):
    name = "experiment_results_2024_final.csv"
    reads = gcdna.encode({name: b"first"}) + gcdna.encode({name: data})[:90]
    with pytest.raises(InputError, match="2 different files"):
        gcdna.decode(reads, pick=name)
    one_order = by_file({name: data, name.replace("final", "draft"): data})
    assert gcdna.decode(one_order[name] + list(one_order.values())[1][:90], pick=name) == data


def test_primers_that_shut_a_file_out_give_no_warning(here):
    (here / "table").write_text(f"a,{','.join(PRIMERS)}\nb,{','.join(OTHER_PRIMERS)}\n")
    for name in "ab":
        (here / name).write_text(name)
    cli("encode", "a", "b", "--primer-table", "table", "-o", "order")
    result = cli("decode", "order", "--primers", ",".join(PRIMERS))
    assert result.stdout == "a" and "Warning" not in result.stderr


def test_a_watch_that_waits_for_the_rest_of_an_order_says_what_is_back(here):
    (here / "run").mkdir()
    (here / "run" / "reads").write_bytes(fasta(by_file({"a": b"one", "b": b"two"})["a"]))
    assert "1 file(s) are back" in cli("decode", "--watch", "run", "--all", "out", "--idle", "3s").stderr


def test_salvage_asks_which_of_two_failed_pools_to_take(here, data):
    reads = [oligo for oligos in by_file({"a": data, "b": data[::-1]}).values() for oligo in oligos[:90]]
    result = cli("decode", "--salvage", "-o", "part", stdin=fasta(reads))
    assert result.exit_code == 1 and "Nothing was salvaged" in result.stderr and not (here / "part").exists()
    cli("decode", "--salvage", "--pick", "a", "-o", "part", stdin=fasta(reads))
    assert (here / "part").read_bytes()[:500] == data[:500]
