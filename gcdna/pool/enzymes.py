"""The recognition sites of enzymes, by their catalogue names. Restriction sites come from REBASE, through Biopython."""

import re
from functools import cache

# These are the methylases of E. coli, and the nicking enzymes that have no cutting namesake.
_OTHERS = {"dam": "GATC", "dcm": "CCWGG", "bstnbi": "GAGTC", "cvipii": "CCD"}
# A catalogue may put a product line, a nicking strand or a methylase prefix before the name, and an engineered version
# after it.
_CATALOGUE_NAME = re.compile(
    r"(?:(?:fastdigest|fd|anza ?\d+)[ -]|(?:n[tb]?|m|r)\.)?(?P<name>[a-z0-9]+?)(?:[ -]?hf)?(?:[ -]?v2)?(?: \(.*\))?"
)


@cache
def _sites() -> dict[str, str]:
    from Bio.Restriction.Restriction_Dictionary import rest_dict

    return _OTHERS | {enzyme.lower(): str(facts["site"]) for enzyme, facts in rest_dict.items()}


def enzyme_sites(name: str) -> list[str] | None:
    """Return the recognition sites of the enzyme with this catalogue name, or None if there is no such enzyme.

    >>> enzyme_sites("BsaI-HF®v2"), enzyme_sites("Nt.BspQI"), enzyme_sites("dam"), enzyme_sites("GATTACA")
    (['GGTCTC'], ['GCTCTTC'], ['GATC'], None)
    """
    plain = re.sub("[®™]", "", name).strip().lower().replace("\u2011", "-").replace("\u2013", "-")
    if set(plain) <= set("acgtun"):  # No enzyme's name looks like a sequence, and the table is slow to load.
        return None
    match = _CATALOGUE_NAME.fullmatch(plain)
    site = _sites().get(plain.replace(" ", "")) or (match and _sites().get(match["name"]))
    return site.split("|") if site else None
