"""`optistudy verify`."""

import argparse
import json
import sys
import textwrap
from collections import Counter

from optistudy.api import load
from optistudy.cli.printing import printable
from optistudy.paper import verify

_INDENT = 18


def handle(arguments: argparse.Namespace) -> int:
    results = load(arguments.directory)
    claims = verify(results)
    if arguments.json:
        print(json.dumps([claim.to_json() for claim in claims], indent=1))
    else:
        for claim in claims:
            _paragraph(f"{claim.claim:>2}  {claim.outcome}", claim.statement)
            _paragraph("", f"Test: {claim.test}")
            _paragraph("", claim.measured)
            if claim.literal and claim.literal.measured != claim.measured:
                _paragraph("", f"With hold = 0, {claim.literal.outcome}: {claim.literal.measured}")
            print()
        tally = Counter(claim.outcome for claim in claims)
        print(", ".join(f"{name}: {tally[name]}" for name in ("agrees", "differs", "inconclusive")))
    if any(claim.measured.startswith("Not measured") for claim in claims):
        remedy = "`optistudy run paper` has all that they need"
        if results.pending:
            remedy = "Resume the run to finish it"
        print(f"Some claims could not be measured. {remedy}.", file=sys.stderr)
    return 0


def _paragraph(margin: str, text: str) -> None:
    first, later = margin.ljust(_INDENT), " " * _INDENT
    print(textwrap.fill(printable(text), 100, initial_indent=first, subsequent_indent=later))
