import json
import tomllib
from pathlib import Path

import pytest
from jsonschema import Draft202012Validator

from optistudy.cli.studies import TEMPLATE
from optistudy.study.source import bundled_folder, bundled_names

SCHEMA = json.loads((Path(__file__).parents[2] / "docs/study.schema.json").read_text())
LOCAL = '[conditions]\nstrategy = "local"\n'


def is_valid(text):
    return Draft202012Validator(SCHEMA).is_valid(tomllib.loads(text))


def test_the_published_schema_is_the_one_that_the_command_prints(command):
    Draft202012Validator.check_schema(SCHEMA)
    assert json.loads(command("schema").out) == SCHEMA


def test_the_schema_accepts_good_studies():
    texts = [(bundled_folder() / f"{name}.toml").read_text("utf-8") for name in bundled_names()]
    own = 'model = "m.py:f"\n[conditions]\nefn = [[1, 2]]\nflag = true\n'
    assert [text for text in [*texts, TEMPLATE, own] if not is_valid(text)] == []


@pytest.mark.parametrize(
    "text",
    [
        "sead = 1\n" + LOCAL,
        "seed = -1\n" + LOCAL,
        'sampler = "tpee"\n' + LOCAL,
        "search = 1\n" + LOCAL,
        LOCAL + "seed = 1",
        LOCAL + "efn = []",
        LOCAL + "efn = { from = 0, points = 3 }",
        LOCAL + "efn = { from = 0, to = 1e22, points = 3, log = 1 }",
        LOCAL + "[search]\ntau = { from = 1, to = 2 }",
    ],
)
def test_the_schema_and_the_command_refuse_the_same_slips(here, command, text):
    (here / "bad.toml").write_text(text)
    assert not is_valid(text)
    ran = command("check", "bad.toml")
    assert (ran.status, "pydantic" in ran.err, ran.err.count("\n")) == (2, False, 1)
