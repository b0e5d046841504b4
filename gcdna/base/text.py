"""Text from files and from DNA, made safe to show and to compare."""

import unicodedata

_MOST_NAMED = 5


def printable(text: str) -> str:
    """Replace each control character, and each character that reorders or hides text, with an underscore.

    >>> printable("a\x1b[2Jb\u202ec")
    'a_[2Jb_c'
    """
    if text.isprintable():
        return text
    return "".join(letter if letter.isprintable() or unicodedata.category(letter) == "Zs" else "_" for letter in text)


def some_of(names: list[str]) -> str:
    """List the first few names, and count the others."""
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + (f" and {more:,} more" if more > 0 else "")


def folded(name: str) -> str:
    """Return the form of a file name that macOS and Windows compare. Names with the same form are one file there."""
    return unicodedata.normalize("NFD", name).casefold()
