import os
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path, PureWindowsPath
from urllib.parse import unquote, urlsplit

import optuna
import pytest
from optuna.storages.journal import JournalFileBackend, JournalStorage

import optistudy
from optistudy.execution.worker import installation
from optistudy.running import scheduler
from optistudy.storage import reading, store

OUT = Path("runs/study")


def run(study, **options):
    return optistudy.run(study, backend="inline", dashboard=False, **options)


@pytest.fixture
def large(monkeypatch):
    """Every store counts as too large to hold."""
    monkeypatch.setattr(reading, "HELD_BYTES", 0)


def test_whole_searches_and_spread_rounds_give_the_same_bytes(peak_study, monkeypatch):
    study = peak_study(centres=[0.3, 0.5, 0.6], settings='sampler = "tpe"', budget=60)
    monkeypatch.setattr(scheduler, "INLINE_SECONDS", 1000)
    whole = run(study, out="whole")
    monkeypatch.setattr(scheduler, "INLINE_SECONDS", 0)
    spread = run(study, out="spread")
    assert (whole.path / "optima.csv").read_bytes() == (spread.path / "optima.csv").read_bytes()
    assert whole.replicates.equals(spread.replicates)


def test_a_large_store_is_read_on_demand_as_it_stood(peak_study, large, monkeypatch):
    first = run(peak_study(x="{ low = 0, high = 1, tolerance = 0.2 }"))
    replicates, opened = first.replicates, optistudy.load(OUT)
    assert len(run(peak_study(x="{ low = 0, high = 1, tolerance = 0 }", budget=200)).replicates) > len(
        replicates
    )
    monkeypatch.chdir("runs")
    assert opened.replicates.equals(replicates)


def test_one_table_of_a_large_store_reads_no_round_but_damage_is_never_used(peak_study, large, command):
    before = run(peak_study()).optima
    with closing(sqlite3.connect(OUT / "results.sqlite")) as connection, connection:
        connection.execute("UPDATE rounds SET checksum = checksum + 1")
    assert optistudy.load(OUT).optima.equals(before)
    for ran in (command("export", OUT, "--table", "trials"), command("run", "study.toml")):
        assert (ran.status, "damaged" in ran.err) == (2, True)


def test_a_small_run_outlives_its_folder_and_a_large_one_says_so(peak_study, monkeypatch):
    small = run(peak_study())
    monkeypatch.setattr(reading, "HELD_BYTES", 0)
    large = optistudy.load(OUT)
    shutil.rmtree(OUT)
    assert len(small.replicates) == small.optima.replicates.sum()
    with pytest.raises(optistudy.InputError, match="removed or replaced"):
        large.trials  # noqa: B018


def test_an_open_journal_follows_an_extended_and_relabelled_run(peak_study, here):
    run(peak_study(centres=[0.6, 0.3]))
    storage = JournalStorage(JournalFileBackend(str(OUT / "studies.journal")))
    results = run(peak_study(centres=[0.45, 0.3, 0.6]))
    assert {s.user_attrs["condition"]: s.n_trials for s in optuna.get_all_study_summaries(storage)} == dict(
        zip(results.optima.condition, results.optima.trials, strict=True)
    )
    study = here / "study.toml"
    study.write_text(study.read_text().replace("[conditions]", '[conditions]\nlabel = "renamed"'))
    run(study)
    names = optuna.get_all_study_names(JournalStorage(JournalFileBackend(str(OUT / "studies.journal"))))
    assert [name.split(",")[0] for name in names] == ["renamed"] * 3


def test_the_version_check_covers_every_package(monkeypatch):
    before, read = installation(), Path.read_bytes
    for package in ("lab", "search", "running", "dashboard"):
        monkeypatch.setattr(
            Path, "read_bytes", lambda p, name=package: read(p) + b"#" * (p.parent.name == name)
        )
        assert installation() != before


def test_a_table_that_excel_holds_open_on_windows_loses_nothing(peak_study, command, monkeypatch):
    def replace(draft, path, real=os.replace):
        if Path(path).name == "optima.csv":
            raise PermissionError(13, "Access is denied")
        real(draft, path)

    run(peak_study(centres=[0.3]))
    with monkeypatch.context() as windows:
        windows.setattr(os, "replace", replace)
        assert command("run", "study.toml", "--no-dashboard").status == 0  # The table is as it should be.
        ran = command("run", peak_study(), "--backend", "inline")
    assert (ran.status, "Excel" in ran.err, (OUT / "dashboard.html").exists()) == (1, True, True)
    assert "already finished" in command("run", "study.toml").err
    assert (OUT / "optima.csv").read_text().count("\n") == 3


@pytest.mark.parametrize(
    ("path", "opened"),
    [(r"\\server\share\a b#?.sqlite", "//server/share/a b#?.sqlite"), (r"C:\é\r.sqlite", "/C:/é/r.sqlite")],
)
def test_a_windows_path_becomes_a_uri_without_a_host(path, opened):
    parts = urlsplit(store.uri_of(PureWindowsPath(path)))
    assert (parts.netloc, unquote(parts.path), parts.query, parts.fragment) == ("", opened, "", "")


def test_sqlite_opens_a_path_that_starts_as_a_share_does(peak_study, here):
    assert len(run(peak_study(centres=[0.3]), out=f"/{here}/share").optima) == 1
