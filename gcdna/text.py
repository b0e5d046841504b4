"""Text from files and from DNA, made safe to show and to compare."""

import unicodedata


def printable(text: str) -> str:
    """With no control character, and none that reorders or hides text.

    >>> printable("a\\x1b[2Jb\\u202ec")
    'a_[2Jb_c'
    """
    if text.isprintable():
        return text
    return "".join(letter if letter.isprintable() or unicodedata.category(letter) == "Zs" else "_" for letter in text)


def folded(name: str) -> str:
    """Return the form of a file name that macOS and Windows compare. Names with one such form are one file there."""
    return unicodedata.normalize("NFD", name).casefold()
