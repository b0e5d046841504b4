"""A slow decoder for clean pools of format 1. It follows docs/format.md and imports nothing of gcdna."""

import hashlib
import re
from pathlib import Path

PAGE = (Path(__file__).parents[1] / "docs" / "format.md").read_text()
WORDS = re.findall(r"\b[ACGT]{12}\b", PAGE[PAGE.index("## The check words") :])
WORD = 2**64


def mix(x):
    x = (x + 0x9E3779B97F4A7C15) % WORD
    x = (x ^ x >> 30) * 0xBF58476D1CE4E5B9 % WORD
    x = (x ^ x >> 27) * 0x94D049BB133111EB % WORD
    return x ^ x >> 31


def multiply(a, b, polynomial):
    total = 0
    while b:
        total ^= a * (b & 1)
        a, b = a << 1, b >> 1
        a = min(a, a ^ polynomial)
    return total


def number(bases):
    return int(bases.translate(str.maketrans("ACGT", "0123")), 4)


def message_of(codeword, guess_parities):
    """The message, if the codeword has that many guess parities."""
    stop = len(codeword) - 12 - 4 * guess_parities
    if stop < 32 or codeword[-12:] not in WORDS:
        return None
    parts = codeword[:stop], codeword[stop:-12]
    segments = [number(part[at : at + 4]) for part in parts for at in range(0, len(part), 4)]
    root = 1
    for _ in range(guess_parities + 1):
        value = 0
        for segment in [*segments, WORDS.index(codeword[-12:])]:
            value = multiply(value, root, 0x11D) ^ segment
        if value:
            return None
        root = multiply(root, 2, 0x11D)
    return codeword[:stop]


def descriptor_part(message):
    nonce = number(message[:8])
    plain = "".join("ACGT"[number(base) ^ mix(nonce * 1024 + j) % 4] for j, base in enumerate(message[8:], 8))
    return (number(plain[6:8]), plain[8:]) if plain[:6] == "AAAAAA" else None


def read_descriptor(parts):
    record = number("".join(parts[part] for part in sorted(parts))[:84]).to_bytes(21)
    assert hashlib.sha256(record[:17]).digest()[:4] == record[17:]
    assert record[0] == 1
    fields = {"size": (1, 7), "columns": (7, 8), "data": (8, 10), "key": (14, 17)}
    return {name: int.from_bytes(record[start:stop]) for name, (start, stop) in fields.items()}


def read_fragment(message, columns, key):
    head = len(message) - 7 * columns
    whitened, state = [number(message[at : at + 7]) for at in range(head, len(message), 7)], key
    for symbol in whitened:
        state = mix(state ^ symbol)
    header = (number(message[:head]) ^ state) % 4**head
    start = mix(mix(key) ^ header)
    fragment = [symbol ^ mix((start + column) % WORD) % 2**14 for column, symbol in enumerate(whitened)]
    return header >> 18, header >> 4 & 0x3FFF, fragment


POWERS = [1]
for _ in range(2**14 - 2):
    POWERS.append(multiply(POWERS[-1], 2, 0x402B))
LOGS = {value: exponent for exponent, value in enumerate(POWERS)}


def data_fragments(known, count):
    """Lagrange interpolation, for the data fragments that screening left out."""
    points = sorted(known)[:count]
    missing = [index for index in range(count) if index not in known]
    weights = {x: sum(LOGS[x ^ other] for other in points if other != x) for x in points} if missing else {}
    for index in missing:
        whole, fragment = sum(LOGS[index ^ x] for x in points), [0] * len(known[points[0]])
        for x in points:
            for column, symbol in enumerate(known[x]):
                if symbol:
                    fragment[column] ^= POWERS[(LOGS[symbol] + whole - LOGS[index ^ x] - weights[x]) % 16383]
        known[index] = fragment
    return [known[index] for index in range(count)]


def decode(codewords):
    guess_parities = max(c for c in range(1, 25) if all(message_of(codeword, c) for codeword in codewords[:20]))
    messages = [message_of(codeword, guess_parities) for codeword in codewords]
    pool = read_descriptor(dict(filter(None, map(descriptor_part, messages))))
    blocks = {}
    for message in messages:
        if descriptor_part(message) is None:
            block, index, fragment = read_fragment(message, pool["columns"], pool["key"])
            blocks.setdefault(block, {})[index] = fragment
    stream = b""
    for block in sorted(blocks):
        bits = "".join(f"{symbol:014b}" for row in data_fragments(blocks[block], pool["data"]) for symbol in row)
        stream += bytes(int(bits[at : at + 8], 2) for at in range(0, len(bits) - 7, 8))
    content = stream[: pool["size"]]
    assert hashlib.sha256(content).digest() == stream[pool["size"] : pool["size"] + 32]
    return content
