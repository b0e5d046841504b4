from typing import Any

import click

from gcdna.api.recovering import decoding
from gcdna.output.files import check_targets, open_output, write_text

from . import options
from .console import open_console
from .pools import pool_table
from .records import json_output


def _text(facts: dict[str, Any]) -> str:
    """Format the facts of an inspection as lines for people, with a table if there are several or named pools."""
    reads, rows = facts["reads"], {}
    if pool := facts.get("pool"):
        oligos = facts["oligos"]
        rows["Format version"] = pool["format_version"]
        rows["File"] = f"{pool['file_bytes']:,} bytes"
        rows["Pool"] = f"{pool['oligos']:,} oligos in {pool['blocks']:,} block(s), {pool['redundancy']:.1%} parity"
        inner = f"tough, for {pool['tough']:.0%} edits" if pool["tough"] else f"{pool['guess_parities']} guess parities"
        rows["Codeword"] = f"{pool['codeword_length']} nt: {pool['fragment_bits']} fragment bits, {inner}"
        if pool["lean"]:
            rows["Codeword"] += ", lean"
        rows["Net density"] = f"{pool['density']:.3f} bit/nt"
        share = oligos["found"] / (oligos["found"] + oligos["lost"])
        rows["Present"] = (
            f"{share:.1%}: {oligos['found']:,} oligos besides the descriptor's; {oligos['needed']:,} are needed"
        )
        rows["Coverage"] = f"{facts['coverage']['mean']:.1f} decoded reads per oligo"
    rows["Primers"] = ",".join(facts["primers"] or ["none seen"])
    if facts["gc_percent"]:
        rows["GC"] = "{:.1f} to {:.1f}%".format(*facts["gc_percent"])
        rows["Longest run"] = facts["longest_run"]
    rows["Sequences"] = (
        f"{reads['total']:,}; {reads['exact']:,} exact, {reads['undecoded']:,} not decoded, "
        f"{reads['ignored']:,} foreign or broken"
    )
    if facts["edit_rates"]:
        rows["Edits"] = ", ".join(f"{rate:.2%} {name}s" for name, rate in facts["edit_rates"].items())
    if pool and facts["recovered"]:
        rows["Recoverable"] = f"yes, with a margin of {facts['margin']:,} oligos"
    elif pool or not facts["pools"]:
        rows["Recoverable"] = f"no; {facts['problem']}"
    text = "".join(f"{name:16}{value}\n" for name, value in rows.items())
    if any(row["name"] or not pool for row in facts["pools"]) or len(facts["pools"]) > 1:
        return f"{text}\n{pool_table(facts['pools'])}"
    return text


@click.command()
@click.argument("sequences", nargs=-1, type=options.INPUT)
@options.paired
@click.option("--primers", metavar="FWD,REV", help="Picks one pool when a tube holds several.")
@click.option("--pick", metavar="NAME", help="Describe this file of several, by its name or identifier.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@click.option("--plot", metavar="FILE", help="Draw GC, coverage and errors by position as .png, .svg or .pdf.")
@options.threads
@options.quiet
@options.verbose
def inspect(
    sequences: tuple[str, ...],
    paired: bool,
    primers: str | None,
    pick: str | None,
    as_json: bool,
    plot: str | None,
    threads: int | None,
    quiet: bool,
) -> None:
    """Describe a pool or its reads, and say how much is present.

    It takes the same input as `gcdna decode`, and exits 0 even if the file cannot be recovered.

    \b
    Examples:
      gcdna inspect oligos.fasta
      gcdna inspect reads.fastq.gz --plot run.png
    """
    from gcdna.base.executor import open_executor
    from gcdna.base.figures import plot_format
    from gcdna.decoding.goal import goal_for
    from gcdna.decoding.inspection import inspection_of, plot_inspection
    from gcdna.decoding.work import Settings
    from gcdna.pool.primers import Primers

    options.refuse_terminal_input(sequences)
    check_targets("-", plot, inputs=sequences)
    form = plot_format(plot) if plot else ""
    settings = Settings(goal_for(False, pick, thorough=True), Primers.parse(primers), counts_edits=True)
    with (
        open_console(quiet, "decode", threads) as console,
        json_output("-" if as_json else None, console) as facts,
        open_executor(threads) as executor,
        decoding(sequences, paired, settings, executor, console) as report,
    ):
        inspection = inspection_of(report, pick)
        facts |= inspection.facts
        if not as_json:
            write_text(None, _text(facts))
        if plot:
            with open_output(plot) as stream:
                stream.write(plot_inspection(inspection, form))
