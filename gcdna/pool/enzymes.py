"""Recognition sites by the names that catalogues use. The sites of restriction enzymes are REBASE's, by Biopython."""

import re
from functools import cache

# The methylases of E. coli, and nicking enzymes that have no cutting namesake.
_OTHERS = {"dam": "GATC", "dcm": "CCWGG", "bstnbi": "GAGTC", "cvipii": "CCD"}
# A product line, a nicking strand or a methylase before the name, and an engineered version after it.
_CATALOGUE_NAME = re.compile(
    r"(?:(?:fastdigest|fd|anza ?\d+)[ -]|(?:n[tb]?|m|r)\.)?(?P<name>[a-z0-9]+?)(?:[ -]?hf)?(?:[ -]?v2)?(?: \(.*\))?"
)


@cache
def _sites() -> dict[str, str]:
    from Bio.Restriction.Restriction_Dictionary import rest_dict

    return _OTHERS | {enzyme.lower(): str(facts["site"]) for enzyme, facts in rest_dict.items()}


def enzyme_sites(name: str) -> list[str] | None:
    """
    >>> enzyme_sites("BsaI-HF®v2"), enzyme_sites("Nt.BspQI"), enzyme_sites("dam"), enzyme_sites("GATTACA")
    (['GGTCTC'], ['GCTCTTC'], ['GATC'], None)
    """
    plain = re.sub("[®™]", "", name).strip().lower().replace("\u2011", "-").replace("\u2013", "-")
    if set(plain) <= set("acgtun"):  # No enzyme is named so, and the table is slow to load.
        return None
    match = _CATALOGUE_NAME.fullmatch(plain)
    site = _sites().get(plain.replace(" ", "")) or (match and _sites().get(match["name"]))
    return site.split("|") if site else None
