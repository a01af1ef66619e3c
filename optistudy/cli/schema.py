"""`optistudy schema`."""

import argparse
from typing import Any


def add(commands: Any) -> None:
    summary = "print the JSON Schema of study files, for an editor"
    commands.add_parser("schema", help=summary, description=summary).set_defaults(handle=handle)


def handle(arguments: argparse.Namespace) -> int:
    import json

    from optistudy.study.file import json_schema

    print(json.dumps(json_schema(), indent=1))
    return 0
