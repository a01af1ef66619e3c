"""`optistudy estimate`."""

import argparse
import json
from dataclasses import fields
from typing import Any

from optistudy.cli.options import named_values
from optistudy.cli.printing import note, print_report
from optistudy.results.finished.estimating import answer
from optistudy.results.finished.runs import Question
from optistudy.tables.options import TableOptions


def handle(arguments: argparse.Namespace) -> int:
    tolerance = {name: values[-1] for name, values in named_values(arguments.tolerance, "tolerance").items()}
    given: dict[str, Any] = vars(arguments).copy()
    given.update(where=named_values(arguments.where, "where"), tolerance=tolerance)
    question = Question(**{field.name: given[field.name] for field in fields(Question)})
    options = TableOptions(**{field.name: given[field.name] for field in fields(TableOptions)})
    estimates = answer(arguments.file, question, options, note)
    if arguments.json:
        print(json.dumps(estimates.rows()))
    else:
        print_report(estimates.report())
    return 0
