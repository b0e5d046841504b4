"""What `encode` says of an order, and its sheet for the lab book."""

from typing import TYPE_CHECKING, Any

from gcdna.tables.order_forms import Supplier

from .console import Console

if TYPE_CHECKING:
    from gcdna.ordering.encoding import Encoder
    from gcdna.pool.options import Options

# Compression is suggested for an input of over so many bytes that would shrink to under this share.
_WORTH_A_HINT_BYTES, _WORTH_A_HINT_SHARE = 1000, 0.9


def _advise_for_supplier(console: Console, supplier: Supplier, lengths: list[int], zipped: bool) -> None:
    if lengths[0] < supplier.shortest or lengths[-1] > supplier.longest:
        console.warn(
            f"{supplier.name} takes oligos of {supplier.shortest} to {supplier.longest} nt, and these have "
            f"{lengths[-1]}; use --length {supplier.longest}"
        )
    if supplier.takes_zip and not zipped:
        console.say(f"{supplier.name} wants this file inside a zip; -o order.zip writes it so.")


def _kind_of_oligos(facts: dict[str, Any], span: str) -> str:
    if facts["tough"]:
        return f"tough oligos of {span} nt (for {facts['tough']:.0%} edits)"
    return f"{'lean ' if facts['lean'] else ''}oligos of {span} nt ({facts['guess_parities']} guess parities)"


def summarise_order(
    console: Console, facts: dict[str, Any], options: "Options", supplier: Supplier | None, zipped: bool
) -> None:
    size, lengths = (
        sum(file["file_bytes"] for file in facts["files"]),
        sorted({file["oligo_length"] for file in facts["files"]}),
    )
    files = f" of {len(facts['files']):,} files" if len(facts["files"]) > 1 else ""
    span = str(lengths[0]) if len(lengths) == 1 else f"{lengths[0]} to {lengths[-1]}"
    console.say(
        f"Encoded {size:,} bytes{files} in {facts['oligos']:,} {_kind_of_oligos(facts, span)}, "
        f"at a net density of {facts['density']:.3f} bit/nt.\n"
        f"{'Each' if files else 'The'} pool bears a random loss of {facts['bearable_loss']:.1%} of its "
        f"oligos, unreadable ones included; or about {facts['bearable_edit_rate']:.1%} edits at one read an oligo."
    )
    if not all(file["primers"] for file in facts["files"]):
        console.say("These oligos have no primers, so no PCR can copy them; to order them, add --primers FWD,REV.")
    if sites := options.constraints.avoided_sites():
        console.say(
            "Avoided on both strands: " + ", ".join(f"{name} ({'|'.join(sites[name])})" for name in sites) + "."
        )
    if supplier is not None:
        _advise_for_supplier(console, supplier, lengths, zipped)


def hint_at_compression(console: Console, encoder: "Encoder") -> None:
    size = sum(pool.design.geometry.size for pool in encoder.pools)
    if size > _WORTH_A_HINT_BYTES and encoder.compressed_share < _WORTH_A_HINT_SHARE:
        console.say(
            f"Hint: the input would compress to about {max(encoder.compressed_share, 0.01):.0%} of its size, "
            "and the order with it: xz -c FILE | gcdna encode"
        )


def lab_sheet(encoder: "Encoder") -> str:
    """Return the CSV text that lists each file's name, size, digest, primers and number of oligos."""
    from gcdna.tables.safe_csv import csv_text

    title = ["file", "bytes", "sha256", "forward_primer", "reverse_primer", "oligos"]
    rows = (
        [pool.name or "", pool.design.geometry.size, pool.sha256, *pool.screener.primers, pool.design.oligos]
        for pool in encoder.pools
    )
    return csv_text([title, *rows])
