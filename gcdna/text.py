"""Text from files and from DNA, made safe to show."""

import unicodedata


def printable(text: str) -> str:
    """With no control character, and none that reorders or hides text.

    >>> printable("a\\x1b[2Jb\\u202ec")
    'a_[2Jb_c'
    """
    if text.isprintable():
        return text
    return "".join(letter if letter.isprintable() or unicodedata.category(letter) == "Zs" else "_" for letter in text)
