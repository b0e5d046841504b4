"""The stand-alone decoder of one pool: `data/recover.py` with that pool's numbers.

It takes only reads in which the codeword has no error, so it needs no table of check words and no search.
"""

import re
from pathlib import Path

from ..inner.code import Code
from ..outer.code import SYMBOL_BITS
from ..pool.design import Design
from ..pool.primers import Primers

# With one guess parity, one wrong read in 256 would pass for a codeword, and the program corrects no wrong oligo.
LEAST_GUESS_PARITIES = 2
_TEMPLATE = Path(__file__).parent / "data" / "recover.py"
_ANCHOR_BASES = 8  # A PCR-safe oligo has these last bases of its primers nowhere else.


def recovery_program(design: Design, primers: Primers) -> str:
    """Return the program for a pool of usual oligos that holds one named file."""
    code, geometry = design.data_code, design.geometry
    assert isinstance(code, Code) and code.has_check_word and code.guess_parities >= LEAST_GUESS_PARITIES
    assert geometry.label is not None and geometry.is_alone
    header = code.layout.message - geometry.columns * SYMBOL_BITS // 2
    values: dict[str, list[object]] = {
        "BEFORE, AFTER": [f'"{primers.forward[-_ANCHOR_BASES:]}"', f'"{primers.tail[:_ANCHOR_BASES]}"'],
        "HEADER, COLUMNS, PARITIES, KEY": [header, geometry.columns, code.guess_parities, geometry.key],
        "BLOCKS, NEEDED, SPAN, FILE_BYTES, NAME_BYTES": [
            geometry.blocks, geometry.data, geometry.span, geometry.size, geometry.label.name_bytes,
        ],
    }  # fmt: skip
    text = re.sub("\n{3}", "\n\n", _TEMPLATE.read_text(encoding="utf-8"))  # Paper is short.
    for names, numbers in values.items():
        line = f"{names} = {', '.join(map(str, numbers))}"
        text = re.sub(f"^{names} = .*?(?=  #|$)", line, text, flags=re.MULTILINE)
    return text
