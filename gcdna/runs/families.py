"""What a path says about mates. The file's own name comes first, since a folder or an archive may be named anything."""

import re
from typing import NamedTuple

_EDGE = r"(?<![A-Za-z0-9])"
# Tokens that say "mate" beyond doubt, as in s_R1_val_1.fq, s.read2.fq or s_reverse.fq.
_CLEAR_TOKEN = re.compile(
    rf"(?:{_EDGE}(?:r|read|mate|end)_?|(?-i:(?<![A-Z])R)|val_)([1-4])(?![0-9])"
    rf"|{_EDGE}(forward|fwd|reverse|rev)(?![A-Za-z])",
    re.I,
)
# And the last number that may be one, as in SRR1_2.fq or s_1P.fq. It may as well count lanes or chunks.
_NUMBER_TOKEN = re.compile(rf"^(.*{_EDGE})([1-4])(?=[PU]?(?![A-Za-z0-9]))")
# An R at the end of a word in capitals may stand for a mate, as in SAMPLER1.fq, or belong to the word, as in PCR1.fq.
_TOKEN_IN_A_WORD = re.compile(r"^(.*R)([1-4])(?![0-9])")


class Family(NamedTuple):
    """A path without its mate token."""

    stem: str
    number: int  # 0 if there is no token
    clear: bool


def _parts(path: str) -> list[str]:
    return re.split(r"[/\\]", path)


def _without_last_token(name: str) -> Family:
    tokens = list(_CLEAR_TOKEN.finditer(name))
    if not tokens:
        return Family(name, 0, False)
    last = tokens[-1]
    number = int(last[1]) if last[1] else 1 + last[2].lower().startswith("r")
    return Family(f"{name[: last.start()]}#{name[last.end() :]}", number, True)


def _of_name(name: str) -> Family:
    family, match = _without_last_token(name), _NUMBER_TOKEN.match(name) or _TOKEN_IN_A_WORD.match(name)
    if family.number or not match:
        return family
    return Family(f"{match[1]}#{name[match.end() :]}", int(match[2]), False)


def by_name(path: str) -> Family:
    """The token is in the file's name, and its mate has all the rest of the path in common with it.

    >>> by_name("Lab_R2/s_1.fq")
    Family(stem='Lab_R2/s_#.fq', number=1, clear=False)
    """
    *folders, name = _parts(path)
    family = _of_name(name)
    return family._replace(stem="/".join([*folders, family.stem]))


def by_repeated_token(path: str) -> Family:
    """As `by_name`, but the token may recur, as in R1/s_R1_val_1.fq."""
    family = by_name(path)
    return family._replace(stem=_CLEAR_TOKEN.sub("#", family.stem))


def by_folder(path: str) -> Family:
    """The token is the whole name of a folder, which makes it clear; or else it is in the name of the nearest one."""
    parts = _parts(path)
    if len(parts) < 2:
        return Family(path, 0, False)
    whole = [at for at, part in enumerate(parts[:-1]) if _CLEAR_TOKEN.fullmatch(part)]
    at = whole[-1] if whole else len(parts) - 2
    family = _without_last_token(parts[at])
    return Family("/".join([*parts[:at], family.stem, *parts[at + 1 :]]), family.number, bool(whole))


def from_token_on(path: str) -> Family:
    """Only the end of the path counts, from the part that has the token. Mates in two archives share no more.

    >>> from_token_on("a.zip/run/s_R1.fq").stem, from_token_on("b.tar/R2/s.fq").stem
    ('s_#.fq', '#/s.fq')
    """
    name, folder = by_repeated_token(path), by_folder(path)
    family = name if name.clear or not folder.number else folder
    return family._replace(stem=family.stem[family.stem.rfind("/", 0, family.stem.rfind("#")) + 1 :])


def stems(path: str) -> set[str]:
    """Two files may be mates by their paths only if they share one of these."""
    return {by_repeated_token(path).stem, by_folder(path).stem}
