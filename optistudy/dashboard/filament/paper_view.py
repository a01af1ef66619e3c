"""The Paper view: the claims of Brown and Rutenberg (2012), and their Figures 2 to 6 redrawn from a run."""

from collections import Counter
from functools import cache, partial

from optistudy.dashboard.blocks import Block, Option, choice
from optistudy.dashboard.catalog import Catalog
from optistudy.dashboard.filament.paper_figures import LITERAL_RULE, PaperFigures
from optistudy.dashboard.findings import progress
from optistudy.filament.words import FilamentWords
from optistudy.paper import verify
from optistudy.paper.evidence import TAU, Evidence
from optistudy.wording.report import Badge, Cell, Listing, Text


def view(catalog: Catalog) -> list[Block]:
    """The view shows the first run that has the sweeps of the `paper` study, whatever the run's name."""
    if not isinstance(catalog.words, FilamentWords):
        return []
    for run, results in enumerate(catalog.runs):
        evidence = Evidence(results)
        sweeps = [
            evidence.planned("f", "random"),
            evidence.planned("tau", "local"),
            evidence.planned("efn", "random"),
            evidence.planned("efn", "local", leakage=0.01, tau=TAU),
        ]
        if min(map(len, sweeps)) >= 3:
            return progress(catalog) + _paper(catalog, run, PaperFigures(catalog, run, evidence))
    return []


def _paper(catalog: Catalog, run: int, figures: PaperFigures) -> list[Block]:
    claims = verify(catalog.runs[run])
    tally = Counter(claim.outcome for claim in claims)
    rows: list[list[Cell]] = []
    for claim in claims:
        rows.append([str(claim.claim), claim.statement, Badge(claim.outcome), claim.measured])
        if claim.literal:
            again = "The same, with the literal rule (hold = 0)."
            rows.append(["", again, Badge(claim.literal.outcome), claim.literal.measured])
    listing = Listing("The claims", ["No.", "Claim", "Outcome", "Measured"], rows)
    draw, numbers = cache(figures.draw), "23456"
    options = [
        Option("all", "Figures and claims", lambda: [*(b for n in numbers for b in draw(n)), listing]),
        Option("claims", "The claims", lambda: [listing]),
        *(Option(number, f"Figure {number}", partial(draw, number)) for number in numbers),
    ]
    which = f"The run {catalog.run_names[run]}" if len(catalog.runs) > 1 else "This run"
    undecided = f", and leaves {tally['inconclusive']} open" if tally["inconclusive"] else ""
    agrees = f"agrees with {tally['agrees']} of the paper's {len(claims)} claims"
    headline = Text(f"{which} {agrees}, differs on {tally['differs']}{undecided}.", "finding")
    source = (
        "Brown and Rutenberg (2012), redrawn from these simulations alone. Local has τ = 8 h unless said "
        "otherwise. The verify command also prints the test that each claim must pass."
    )
    return [headline, Text(source, "detail"), Text(LITERAL_RULE, "detail"), *choice("show", "Show", options)]
