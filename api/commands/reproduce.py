"""`ecogen reproduce`: the papers' figures, and a measured verdict on each of their claims."""

import textwrap
from collections import Counter
from pathlib import Path
from typing import Annotated

import typer

from ecogen.base.release import RELEASE
from ecogen.commands import common

_FORMAT = 1
_LINES = {
    "says": "Paper",
    "criterion": "Test",
    "measured": "Measured",
    "reading": "Reading",
    "measured_as_read": "So read",
    "why_not_run": "Why",
}


def command(
    name: Annotated[
        str | None,
        typer.Argument(
            metavar="[PAPER]",
            help="holt, getz_kaitala, doebeli, bergh_getz or sayama; by default all five.",
            show_default=False,
        ),
    ] = None,
    out: Annotated[
        str, typer.Option(metavar="DIR", help="The folder for the HTML gallery.")
    ] = "ecogen-papers",
    quick: Annotated[
        bool, typer.Option("--quick", help="Leave out the slow claims and figures.")
    ] = False,
    threads: common.Threads = None,
    as_json: common.Json = False,
) -> None:
    """Recompute the five papers' figures and tables, and check their claims by measurement."""
    from ecogen.experiments.claims import VERDICTS
    from ecogen.experiments.reproduce import PAPERS, paper, reproduce

    papers = [paper(each) for each in (PAPERS if name is None else [name])]
    results = reproduce(papers, out, quick=quick, threads=threads, progress=True)
    index = Path(out) / "index.html"
    tallies = [Counter(r.verdict for r in results[p.name]) for p in papers]
    if as_json:
        told = [
            {"name": p.name, "authors": p.authors, "claims": [r.to_dict() for r in results[p.name]]}
            for p in papers
        ]
        common.print_json(
            {"format": _FORMAT, "ecogen": RELEASE, "quick": quick, "gallery": index, "papers": told}
        )
    else:
        for each in papers:
            print(f"{each.authors}\n{'=' * len(each.authors)}")
            for result in results[each.name]:
                print(f"{result.claim.id} ({result.claim.where}): {result.verdict}")
                for key, text in result.to_dict().items():
                    if text and key in _LINES:
                        lead = f"  {_LINES[key] + ':':<10}"
                        print(textwrap.fill(lead + text, 100, subsequent_indent=" " * len(lead)))
                print()
        rows = zip(papers, tallies, strict=True)
        common.print_table(
            ([p.authors, *(tally[v] for v in VERDICTS)] for p, tally in rows), ["", *VERDICTS]
        )
    common.note(f"Wrote {index}")
