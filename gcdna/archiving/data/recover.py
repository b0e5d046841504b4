"""Recover one archive from DNA reads. Usage: python3 recover.py READS.fastq > archive.tar.xz"""

import collections, fileinput, functools, hashlib, re, sys

# An oligo is a primer, a codeword and a primer. The bases A, C, G, T are the digits 0, 1, 2, 3.
# A codeword is a header, a row of COLUMNS 14-bit symbols, PARITIES bytes, and a check of 12 bases.
BEFORE, AFTER = "TCCGATCT", "AGATCGGA"  # the primers' bases next to the codeword
HEADER, COLUMNS, PARITIES, KEY = 9, 17, 2, 0
BLOCKS, NEEDED, SPAN, FILE_BYTES, NAME_BYTES = 1, 2, 18, 0, 0
MESSAGE, LENGTH = HEADER + 7 * COLUMNS, HEADER + 7 * COLUMNS + 4 * PARITIES + 12
DIGITS, COMPLEMENT = str.maketrans("ACGT", "0123"), str.maketrans("ACGT", "TGCA")


def field(bits: int, polynomial: int) -> tuple:  # the powers of 2 in a Galois field, and logarithms
    powers, logs = [1], [0] * 2**bits
    for n in range(1, 2**bits - 1):
        powers.append(2 * powers[-1] ^ (polynomial if powers[-1] >> (bits - 1) else 0))
        logs[powers[-1]] = n
    return 2 * powers, logs


(EXP8, LOG8), (_, LOG14) = field(8, 0x11D), field(14, 0x402B)


def mix(x: int) -> int:  # the scrambler of the generator SplitMix64
    x = (x + 0x9E3779B97F4A7C15) % 2**64
    x = (x ^ x >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    x = (x ^ x >> 27) * 0x94D049BB133111EB % 2**64
    return x ^ x >> 31


def check_byte(word: str) -> int:  # the byte that the check stands for, or -1 if a parity is wrong
    padded = word[: MESSAGE // 4 * 4] + "0" * (-MESSAGE % 4) + word[MESSAGE // 4 * 4 : -12]
    values, last = int(padded, 4).to_bytes(len(padded) // 4, "big"), 0
    for root in range(PARITIES + 1):  # With that byte last, a polynomial has the roots 1, 2, 4, ...
        total = 0
        for value in (*values, last):
            total = (total and EXP8[LOG8[total] + root]) ^ value
        if root and total:
            return -1
        last ^= total
    return last


def faultless_codewords() -> list:  # from both strands of all reads, with the commonest last
    counts, votes = collections.Counter[str](), collections.Counter[tuple]()
    for line in fileinput.input(mode="rb", openhook=fileinput.hook_compressed):
        for read in re.findall(f"[ACGT]{{{LENGTH},}}", line.decode("latin-1").upper()):
            for strand in read, read.translate(COMPLEMENT)[::-1]:
                starts = {match.end() for match in re.finditer(BEFORE, strand)}
                starts |= {match.start() - LENGTH for match in re.finditer(AFTER, strand)}
                for start in starts or {0, len(strand) - LENGTH}:
                    word = strand[max(start, 0) : max(start + LENGTH, 0)].translate(DIGITS)
                    if word in counts or (len(word) == LENGTH and check_byte(word) >= 0):
                        counts[word] += 1
    for word in counts:
        votes[check_byte(word), word[-12:]] += counts[word]
    checks = dict(sorted(votes, key=votes.__getitem__))  # Each byte has one right check.
    return sorted((w for w in counts if checks[check_byte(w)] == w[-12:]), key=counts.__getitem__)


def address_and_row(word: str) -> tuple:
    if all(int(word[at]) == mix(int(word[:8], 4) * 1024 + at) % 4 for at in range(8, 14)):
        return -1, 0  # This oligo only describes the pool.
    masked = [int(word[at : at + 7], 4) for at in range(HEADER, MESSAGE, 7)]
    header = (int(word[:HEADER], 4) ^ functools.reduce(lambda a, b: mix(a ^ b), masked, KEY)) % 4**HEADER
    symbols = [symbol ^ mix(mix(mix(KEY) ^ header) + n) % 2**14 for n, symbol in enumerate(masked)]
    return header // 16, int("".join(f"{symbol:014b}" for symbol in symbols), 2)


def walsh(values: list) -> list:  # the Walsh-Hadamard transform
    for _ in range(14):
        values = [a + sign * b for sign in (1, -1) for a, b in zip(values[::2], values[1::2])]
    return values


def block_bytes(rows: dict) -> bytes:  # Each column is a polynomial; Lagrange's formula fills the gaps.
    if len(rows) < NEEDED:
        sys.exit(f"Found {len(rows)} of a block's {NEEDED} needed oligos. Get more or better reads.")
    known, tops = set(sorted(rows)[:NEEDED]), int(("1" + "0" * 13) * COLUMNS, 2)
    products = walsh([a * b for a, b in zip(walsh(LOG14), walsh([x in known for x in range(2**14)]))])
    for x in set(range(NEEDED)) - known:  # products[x] is the logarithm of the product of all x ^ other.
        terms, row = [0] * 16383, 0
        for other in known:
            terms[(products[x] - products[other] - LOG14[x ^ other]) % 16383] ^= rows[other]
        for term in reversed(terms):  # Double each symbol of the row in the field, and add the term.
            row = (row & ~tops) << 1 ^ ((row & tops) >> 13) * 0x2B ^ term
        rows[x] = row
    bits = "".join(f"{rows[x]:0{14 * COLUMNS}b}" for x in range(NEEDED))
    return bytes(int(bits[at : at + 8], 2) for at in range(0, len(bits) - 7, 8))


if __name__ == "__main__":
    found = dict(map(address_and_row, faultless_codewords()))
    blocks = ({a % SPAN: row for a, row in found.items() if a // SPAN == n} for n in range(BLOCKS))
    stream, end = b"".join(map(block_bytes, blocks)), FILE_BYTES + NAME_BYTES
    if hashlib.sha256(stream[:end]).digest() != stream[end : end + 32]:
        sys.exit("The SHA-256 is wrong, so nothing was written. Check the numbers at the top.")
    sys.stdout.buffer.write(stream[:FILE_BYTES])
