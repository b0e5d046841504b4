"""`gcdna inner` keeps a line of output for each line of input."""

import io

import pytest
from helpers import cli

from gcdna.runs.streams import decompressed, line_chunks

MESSAGES = ["01" * 8, "0011" * 4]


def inner(command, text, *options):
    result = cli("inner", command, "--message-bits", 16, *options, stdin=text.encode())
    assert result.exit_code == 0, result.stderr
    return result.stdout.splitlines(), "Warning" in result.stderr


@pytest.fixture
def words():
    return inner("encode", "\n".join(MESSAGES))[0]


@pytest.mark.parametrize("decoder", ["likelihood", "classic"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_an_empty_word_fails_on_its_own_line(words, end, decoder):
    text = end.join(["", words[0], " \t", "", words[1], "", ""])
    assert inner("decode", text, "--decoder", decoder) == (["?", MESSAGES[0], "?", "?", MESSAGES[1], "?"], False)


def test_input_with_no_symbols_at_all():
    assert inner("decode", "\n ", "--confidence") == (["?\t0.000000"] * 2, False)
    assert inner("encode", "\n\n") == (["", ""], False)
    assert inner("decode", "") == inner("encode", "") == ([], False)


def test_a_blank_line_among_messages_stays_blank(words):
    assert inner("encode", f"\n{MESSAGES[0]}\n \n{MESSAGES[1]}\n") == (["", words[0], "", words[1]], False)


def test_fasta_gives_a_line_for_each_record(words):
    text = f"\n>a\n{words[0]}\n\n>b\n\n>c\n>d\n{words[1]}\n"
    assert inner("decode", text) == ([MESSAGES[0], "?", "?", MESSAGES[1]], False)
    assert inner("decode", f">a\n{words[0][:20]}\n{words[0][20:]}\n") == (MESSAGES[:1], True)


def test_comments_shift_the_lines_only_with_a_warning(words):
    assert inner("decode", f"{words[0]}\n# note\n{words[1]}\n") == (MESSAGES, True)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_crlf_is_one_line_end_wherever_a_chunk_ends(encoding):
    content = "AC\r\n\r\nGT\r\n".encode(encoding)
    for first_bytes in range(1, len(content) + 1):
        chunks = list(line_chunks(decompressed(io.BytesIO(content)), "words", first_bytes))
        assert b"".join(chunks) == b"AC\n\nGT\n" and all(chunks)


def test_whole_words_under_one_title_keep_their_lines(words):
    assert inner("decode", f">all\n{words[0]}\n{words[1][1:]}\n") == (MESSAGES, False)
    assert inner("encode", ">all\n" + "\n".join(MESSAGES)) == (words, False)
