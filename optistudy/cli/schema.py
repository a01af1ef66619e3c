"""`optistudy schema`."""

import argparse
import json

from optistudy.study.file import json_schema


def handle(arguments: argparse.Namespace) -> int:
    print(json.dumps(json_schema(), indent=1))
    return 0
