"""A slow decoder for clean pools of all formats. It follows docs/format.md and imports nothing of gcdna."""

import hashlib
import re
from itertools import pairwise, product
from pathlib import Path

PAGE = (Path(__file__).parents[1] / "docs" / "format.md").read_text()
WORDS = re.findall(r"\b[ACGT]{12}\b", PAGE[PAGE.index("## The check words") :])
WORD = 2**64
_ROWS = (re.search(rf"^\| {title} \|(.*)", PAGE, re.M)[1] for title in ("Level", "R", "T"))
LEVELS = {
    level: (rate, tail) for level, rate, tail in zip(*(map(int, re.findall(r"\d+", row)) for row in _ROWS), strict=True)
}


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


def message_of(codeword, guess_parities, lean=False):
    """The message, if the codeword has that many guess parities."""
    body, last = (codeword[:-4], codeword[-4:]) if lean else (codeword[:-12], codeword[-12:])
    stop = len(body) - 4 * guess_parities
    if stop < 32 or not (lean or last in WORDS):
        return None
    segments = [number(part[at : at + 4]) for part in (body[:stop], body[stop:]) for at in range(0, len(part), 4)]
    root = 1
    for _ in range(guess_parities + 1):
        value = 0
        for segment in [*segments, number(last) ^ 1 if lean else WORDS.index(last)]:
            value = multiply(value, root, 0x11D) ^ segment
        if value:
            return None
        root = multiply(root, 2, 0x11D)
    return codeword[:stop]


def bits_by_base(level, length):
    rate, tail = LEVELS[level]

    def b(i):
        return min(2 * i, -(-rate * i // 100) + 2)

    carried = [min(b(i), b(length - tail) // 2 * 2) for i in range(length + 1)]
    return [after - before for before, after in pairwise(carried)]


def next_state(state, value, position, length):
    return mix(state ^ (4 * length if position == 59 else 0) ^ value)


def tough_message_of(codeword, level):
    """The message, if the codeword is a tough one of that level."""
    state, bits = mix(level), ""
    for position, (base, count) in enumerate(zip(codeword, bits_by_base(level, len(codeword)), strict=True)):
        value = number(base) ^ state % 4
        if value >= 2**count:
            return None
        bits += f"{value:02b}"[2 - count :]
        state = next_state(state, value, position, len(codeword))
    return "".join("ACGT"[int(bits[at : at + 2], 2)] for at in range(0, len(bits), 2))


def descriptor_part(message):
    """The place of its nonce in the encoder's order, the part's number, and the part."""
    nonce = number(message[:8])
    plain = "".join("ACGT"[number(base) ^ mix(nonce * 1024 + j) % 4] for j, base in enumerate(message[8:], 8))
    return (nonce * pow(40503, -1, 65536) % 65536, number(plain[6:8]), plain[8:]) if plain[:6] == "AAAAAA" else None


def checks(record, size):
    return len(record) >= size + 4 and hashlib.sha256(record[:size]).digest()[:4] == record[size : size + 4]


def assembled(turn, first, parts):
    """A first part with each choice of the other parts, those with the nearest nonces first."""
    parts = sorted(parts, key=lambda part: abs((part[0] - turn + 32768) % 65536 - 32768))
    numbers = sorted({part for _, part, _ in parts} - {0})
    choices = [dict.fromkeys(piece for _, part, piece in parts if part == wanted) for wanted in numbers]
    return map("".join, product([first], *choices))


def read_descriptor(bases):
    """None if the parts do not belong together."""
    record = bytes(number(bases[at : at + 4]) for at in range(0, len(bases) - 3, 4))
    fields = {"size": (1, 7), "columns": (7, 8), "data": (8, 10), "span": (12, 14), "key": (14, 17)}
    if not checks(record, 17):
        return None
    assert record[0] in (1, 2, 3)
    pool = {"style": 0, "first": 0, "name": 0}
    if record[0] > 1:
        fields |= {"style": (21, 22), "first": (22, 27), "name": (31, 32)}
        if not checks(record, 32 + min(record[31], 24)):
            return None
    pool |= {name: int.from_bytes(record[start:stop]) for name, (start, stop) in fields.items()}
    return pool | {"stride": pool["span"] if record[0] > 1 else 16384}


def read_fragment(message, columns, key):
    head = len(message) - 7 * columns
    whitened, state = [number(message[at : at + 7]) for at in range(head, len(message), 7)], key
    for symbol in whitened:
        state = mix(state ^ symbol)
    header = (number(message[:head]) ^ state) % 4**head
    start = mix(mix(key) ^ header)
    fragment = [symbol ^ mix((start + column) % WORD) % 2**14 for column, symbol in enumerate(whitened)]
    return header >> 4, fragment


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


def read_file(pool, messages):
    block_bytes, blocks = pool["data"] * pool["columns"] * 14 // 8, {}
    end = pool["size"] + pool["name"]
    for message in messages:
        address, fragment = read_fragment(message, pool["columns"], pool["key"])
        block, index = divmod(address - pool["first"], pool["stride"])
        if 0 <= block < -(-(end + 32) // block_bytes) and index < pool["span"]:
            blocks.setdefault(block, {})[index] = fragment
    stream = b""
    for block in sorted(blocks):
        bits = "".join(f"{symbol:014b}" for row in data_fragments(blocks[block], pool["data"]) for symbol in row)
        stream += bytes(int(bits[at : at + 8], 2) for at in range(0, len(bits) - 7, 8))
    assert hashlib.sha256(stream[:end]).digest() == stream[end : end + 32]
    return stream[pool["size"] : end].decode(), stream[: pool["size"]]


def pools_in(messages):
    """By their first address."""
    parts = list(filter(None, map(descriptor_part, messages)))
    firsts = {piece: turn for turn, part, piece in parts if part == 0}
    records = (bases for piece, turn in firsts.items() for bases in assembled(turn, piece, parts))
    return {pool["first"]: pool for pool in filter(None, map(read_descriptor, records))}


def decode_tough(codewords, level):
    messages = {codeword: tough_message_of(codeword, level) for codeword in codewords}
    beacons = [message_of(codeword, 4) for codeword, message in messages.items() if message is None]
    pools = pools_in(filter(None, messages.values()))
    assert pools == pools_in(beacons) and pools[0]["style"] == level
    data = [message for message in messages.values() if message and descriptor_part(message) is None]
    return dict(read_file(pool, data) for pool in pools.values())


def decode_all(codewords):
    """The files of one order, by name."""
    for level in LEVELS:
        if tough_message_of(codewords[-1], level):
            return decode_tough(codewords, level)
    worded = [codeword for codeword in codewords if codeword[-12:] in WORDS]
    tried = worded[:20]
    guess_parities = max(c for c in range(1, 25) if 2 * sum(bool(message_of(word, c)) for word in tried) > len(tried))
    messages = {codeword: message for codeword in worded if (message := message_of(codeword, guess_parities))}
    pools = pools_in(messages.values())
    style = pools[0]["style"]
    data = [message for message in messages.values() if descriptor_part(message) is None]
    if style:
        data = [message_of(codeword, style - 1, lean=True) for codeword in codewords if codeword not in messages]
    return dict(read_file(pool, data) for pool in pools.values())


def decode(codewords):
    (content,) = decode_all(codewords).values()
    return content
