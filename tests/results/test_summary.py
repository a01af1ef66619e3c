import json
from pathlib import Path

import optistudy
from optistudy.cli import main
from optistudy.cli.printing import print_report
from optistudy.results.summary import caveats, study_warnings
from optistudy.wording.report import Badge, Facts, Link, Listing, Text

MODEL = """
def model(params, seed):
    return {"value": params["x"], "rare": 1.0 if seed % 2 else float("nan")}
"""
STUDY = """
model = "model.py:model"
maximize = "value"
replicates = 20
[conditions]
x = 1
[search]
x = { low = 0, high = 2 }
"""


def test_the_page_states_the_caveats_that_the_terminal_prints(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("model.py").write_text(MODEL)
    Path("study.toml").write_text(STUDY)
    assert main(["run", "study.toml", "--backend", "inline", "--out", "run", "--no-dashboard"]) == 0
    printed = "".join(capsys.readouterr())
    results = optistudy.load("run")
    unused, noted = study_warnings(results) + caveats(results)
    assert "the range of x under [search] is not used" in unused.text
    assert "1 condition has a note" in noted.text
    for caveat in (unused, noted):
        assert caveat.text in printed
        assert caveat in results.dashboard().views["overview"]()

    # A run.json of an earlier release has no warnings.
    run_file = json.loads(Path("run/run.json").read_text("utf-8"))
    del run_file["warnings"]
    Path("run/run.json").write_text(json.dumps(run_file))
    assert study_warnings(optistudy.load("run")) == []


def test_a_users_text_stays_text_on_the_terminal(capsys):
    print_report(
        [
            Text("[red]a[/red] :smile: \x1b[2J", "finding"),
            Text("look\nout", "warning"),
            Listing("Title", ["name", "empty", "verdict"], [[Link("漢字漢", "c1"), "", Badge("flat")]]),
            Facts([("n", "3", "")]),
        ]
    )
    out, err = capsys.readouterr()
    assert out == "[red]a[/red] :smile: \\x1b[2J\n\nTitle\nname    verdict\n漢字漢  flat\n\nn  3\n"
    assert err == "Warning: look\\nout\n"
