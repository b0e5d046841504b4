"""The marks that suppliers write in a sequence for its ends and its modifications, as in 5'-/5Phos/AC*G[dU]-3'."""

import re

_PRIME = rb"(?:'|\x92|`|\xc2\xb4|\xe2\x80[\x98\x99\xb2]|\xca\xb9)"
_DASH = rb" ?(?:-|\x96|\xe2\x80[\x90-\x94]|\xe2\x88\x92)? ?"
_CODE = rb"(?:/[\w+-]{1,30}/|\[[\w+ -]{1,30}\])"  # IDT puts a modification between slashes, and others in brackets.
_CODES = re.compile(_CODE)
# This matches the marks before bases, the marks after them, and the star of a phosphorothioate bond between them.
_MARKS = re.compile(
    rb"(?:5%(prime)b%(dash)b|%(code)b%(dash)b)+(?=(?:[ACGTUacgtu][* ]?){3})"
    rb"|(?<=[ACGTUacgtu])(?:(?:%(dash)b(?:%(code)b|3%(prime)b))+|\*)"
    % {b"prime": _PRIME, b"dash": _DASH, b"code": _CODE}
)
_MARK_BYTES = [bytes([byte]) for byte in b"/['`*\x92\xb4\xe2\xca"]
_LOOKED_AT = 1 << 14  # bytes of FASTA that are searched for marks
# This matches a nucleoside that pairs as the base at the end of its name does. An inverted base or an isomer does not.
_MODIFIED_BASE = re.compile(
    rb"[/\[](?!.*(?i:inv|iso))(?:[\w+ -]*(?:d|[dD]eoxy-?)|[35i]?(?:5?-?Me-?|2F|2OMe|2MOEr|LNA-?|Fluor|AmMC6|[+mr])?)"
    rb"([ACGTU])[/\]]"
)
# Labels are phosphates, linkers, spacers, dyes and quenchers. They hold no base, unless their name ends in that of a
# nucleoside.
_LABEL = re.compile(
    rb"(?!.*(?:d|deoxy|[C ]\d+|-)[ACGTUI]\W)[/\[][35i]?[\d-]*"
    rb"(?i:p\W|pho|bio|btn|(?:dual|pc|des\w*)[ -]?b[it]|(?:uni)?am[imc]|nh2|i?link|sp|af\d|quasar|"
    rb"pcsp|c\d|thi|dtpa|azid|acry|hex|dbco|dig|chol|teg|fam|tet|joe|vic|ned|pet|max|rox|tam|tex|txrd|tye|yak|sun|cy|"
    rb"atto|alex|ird|flc|fluo|fitc|iab|bhq|dab)"
)


def without_marks(chunk: bytes) -> bytes:
    """Remove the marks from lines of a table or of FASTA. A modified base becomes its plain base.

    Names may hold the bytes of marks too, so FASTA is judged by its first sequences.

    >>> without_marks(b"a,5'-/5Phos/A*C*G/ideoxyU/T[BtnTg]-3',2")
    b'a,ACGUT,2'
    """
    searched = chunk
    if chunk.startswith(b">") or b"\n>" in chunk[:_LOOKED_AT]:
        searched = re.sub(rb">.*", b"", chunk[:_LOOKED_AT])
    if not any(mark in searched for mark in _MARK_BYTES):
        return chunk
    return _MARKS.sub(b"", _with_plain_bases(chunk))


def _with_plain_bases(text: bytes) -> bytes:
    def plain(code: re.Match[bytes]) -> bytes:
        base = _MODIFIED_BASE.fullmatch(code[0])
        return code[0] if base is None else base[1]

    return _CODES.sub(plain, text)


def doubtful_mark(sequence: bytes) -> bytes | None:
    """Return the first modification that `without_marks` would remove although it may stand in the place of a base.

    Only a known label at one end is sure to leave the bases as they are.

    >>> doubtful_mark(b"/5Biosg/ACGT/iMe-dC/ACGT"), doubtful_mark(b"ACGT/ideoxyI/ACGT")
    (None, b'/ideoxyI/')
    """
    text = _with_plain_bases(sequence)
    for code in _CODES.finditer(text):
        sides = text[: code.start()], text[code.end() :]
        is_inside = all(re.search(rb"[ACGTUacgtu]", _CODES.sub(b"", side)) for side in sides)
        if is_inside or not _LABEL.match(code[0]):
            return code[0]
    return None
