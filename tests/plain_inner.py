"""The paper's general check, written plainly on reedsolo. It is the kernel's oracle and the benchmark's baseline."""

from functools import cache
from itertools import combinations, groupby, product

import reedsolo


def suffix_sld(first, second):
    table = [[i + j if not i * j else 0 for j in range(len(second) + 1)] for i in range(len(first) + 1)]
    for i, a in enumerate(first[::-1], 1):
        for j, b in enumerate(second[::-1], 1):
            table[i][j] = min(table[i - 1][j] + 1, table[i][j - 1] + 1, table[i - 1][j - 1] + (a != b))
    return min(*table[-1], *(row[-1] for row in table))


@cache
def offset_patterns(shift, segments, guess_parities, depth):
    """Every pattern as ((segment, offset), ...), by brute force, in rising L1 norm and then size."""
    most = abs(shift) + 2 * depth
    offsets = [offset for offset in range(-most, most + 1) if offset]
    shapes = [
        shape
        for size in range(min(guess_parities, most) + 1)
        for shape in product(offsets, repeat=size)
        if sum(shape) == shift and sum(map(abs, shape)) <= most
    ]
    shapes.sort(key=lambda shape: (sum(map(abs, shape)), len(shape), [(offset > 0, abs(offset)) for offset in shape]))
    return [
        tuple(zip(places, shape, strict=True))
        for shape in shapes
        for places in combinations(range(segments), len(shape))
    ]


def norm(pattern):
    return sum(abs(offset) for _, offset in pattern)


class PlainDecoder:
    """For DNA, 8-bit segments, whole segments of message, one check parity and an SLD codebook."""

    def __init__(self, message_bits, guess_parities, words, depths=(1, 1, 0, 0, 0)):
        self.data, self.guess, self.words, self.depths = message_bits // 8, guess_parities, words, depths
        self.length = 4 * (self.data + guess_parities) + 12

    def checks(self, read):
        if read[-12:] in self.words:
            return [self.words.index(read[-12:])]
        distances = [suffix_sld(read[-12:], word) for word in self.words]
        return [check for check, distance in enumerate(distances) if distance == min(distances)]

    def guess_once(self, codec, read, pattern, check):
        offsets, segments, at = dict(pattern), [], 0
        for index in range(self.data + self.guess):
            bases = (read[at : at + 4] + [0] * 4)[:4]
            segments.append(0 if index in offsets else bases[0] * 64 + bases[1] * 16 + bases[2] * 4 + bases[3])
            at += 4 + offsets.get(index, 0)
        try:  # The punctured code is the whole code with the check parity erased.
            message, whole, _ = codec.decode(bytearray([*segments, 0]), erase_pos=[*offsets, len(segments)])
        except reedsolo.ReedSolomonError:
            return None
        errors = sum(a != b for index, (a, b) in enumerate(zip(segments, whole, strict=False)) if index not in offsets)
        if whole[-1] != check or len(offsets) + 2 * errors > self.guess:
            return None
        spare = (self.guess - len(offsets)) // 2 - errors
        return [byte >> shift & 3 for byte in message for shift in (6, 4, 2, 0)], spare

    def decode(self, read):
        shift, codec = len(read) - self.length, reedsolo.RSCodec(self.guess + 1)
        if abs(shift) >= len(self.depths):
            return None
        checks = self.checks(read)
        for tried in dict.fromkeys([shift, shift - (shift > 0) + (shift < 0)]):
            patterns = offset_patterns(tried, self.data + self.guess, self.guess, self.depths[abs(tried)])
            for check, (_, level) in ((check, level) for check in checks for level in groupby(patterns, norm)):
                weak = []
                for message, spare in filter(None, (self.guess_once(codec, read, pattern, check) for pattern in level)):
                    if spare:
                        return message
                    weak.append(message)
                if weak:
                    return weak[0]
        return None
