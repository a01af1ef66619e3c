import numpy as np
import pytest

from optistudy.storage.records import StoredStudy
from optistudy.study.reading import read_study
from optistudy.study.seeds import STREAMS, Seeds
from optistudy.study.source import bundled_names

CLEAN = '[[conditions]]\nstrategy = ["no-mch", "local"]\nleakage = "1%"\nefn = "16 µM"\n'
LOCAL = '[conditions]\nstrategy = "local"\n'


def read(study):
    return read_study(study, warn=lambda message: None)


def conditions(*blocks, **settings):
    return read({"conditions": list(blocks), **settings}).conditions


@pytest.mark.parametrize(
    "saved",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.replace("\n", "\r\n").encode(),
        CLEAN.replace("\n", "\r").encode(),
        CLEAN.replace("no-mch", "No-Mch").encode(),
        CLEAN.replace("no-mch", "no_mch").encode(),
        CLEAN.replace("[[conditions]]", "[conditions]").encode(),
        CLEAN.replace('"1%"', "0.01").replace("16 µM", "0.016 mM").encode(),
    ],
)
def test_a_study_reads_the_same_however_it_was_saved(here, saved):
    (here / "clean.toml").write_bytes(CLEAN.encode())
    (here / "saved.toml").write_bytes(saved)
    assert read("saved.toml").conditions == read("clean.toml").conditions


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (LOCAL + "leakge = 0.01", ["leakge", "Did you mean leakage"]),
        ("sead = 1\n" + LOCAL, ["sead", "Did you mean seed"]),
        (LOCAL + "seed = 1", ["seed", "above the first"]),
        ('strategy = "local"', ["[[conditions]]"]),
        ("", ["no conditions"]),
        ("[conditions]\nefn = 0", ["strategy is missing"]),
        ('[conditions]\nstrategy = "locl"', ["Did you mean local"]),
        (LOCAL + 'tau = "8 uM"', ["tau", "8 h"]),
        (LOCAL + "efn = 1", ["efn", "µM"]),
        (LOCAL + 'efn = "1 mg/L"', ["efn", "mg N/L"]),
        (LOCAL + "leakage = 10", ["leakage", "10%"]),
        (LOCAL + "leakage = -0.1", ["leakage", "negative"]),
        (LOCAL + "leakage = nan", ["leakage", "finite"]),
        (LOCAL + "efn = inf", ["efn", "finite"]),
        (LOCAL + "efn = []", ["efn", "empty"]),
        (LOCAL + "leakage = 0\nleak_rate = 0.1", ["only one"]),
        (LOCAL + "f = 0.1", ["f belongs to random and no-mch"]),
        (LOCAL + "hold = 0", ["euler"]),
        (LOCAL + 'engine = "euler"\ntime_step = "5 s"', ["unstable"]),
        (LOCAL + "days = 60", ["exponentially"]),
        (LOCAL + "efn = { from = 2e22, to = 1e22, points = 3 }", ["efn", "reversed"]),
        (LOCAL + "efn = { from = 0, to = 1e22, points = 3, log = true }", ["above 0"]),
        (LOCAL + "efn = { from = 0, to = 1e22, points = 1000000000000 }", ["100,000"]),
        (
            LOCAL + "efn = { from = 0, to = 1e22, points = 999 }\nhold = { from = 1, to = 2, points = 999 }",
            ["limit"],
        ),
        (LOCAL + "[search]\ntau = { low = 5, high = 5 }", ["tau", "empty"]),
        (LOCAL + "[search]\ntau = { low = 9, high = 5 }", ["tau", "reversed"]),
        (LOCAL + "[search]\nf = { low = 0.3, high = 0.1 }", ["f", "reversed"]),
        (LOCAL + "[search]\ntau = { tolerance = -1 }", ["tolerance"]),
        (LOCAL + "[search]\ntua = { low = 1, high = 2 }", ["Did you mean tau"]),
        ("max_replicates = 5\n" + LOCAL, ["max_replicates", "at least"]),
        ('sampler = "tpee"\n' + LOCAL, ["Did you mean tpe"]),
        (LOCAL + "tau = 8 h", ["line 3", "quotes"]),
        (LOCAL + "efn = [0,", ["line 3"]),
        ('model = "absent.py:simulate"\n[conditions]\na = 1', ["absent.py"]),
        ('model = "m.py:absent"\n[conditions]\na = 1', ["no function 'absent'", "simulate"]),
        ('model = "m.py:simulate"\n[conditions]\nverdict = 1', ["verdict", "collide"]),
        ('model = "m.py:simulate"\n[conditions]\nx_low = 1\n[search]\nx = { low = 0, high = 1 }', ["x_low"]),
        ('model = "m.py:simulate"\n[conditions]\nday = 2020-01-01', ["day"]),
    ],
)
def test_bad_input_gets_one_message_before_any_work(here, command, text, words):
    (here / "bad.toml").write_text(text)
    (here / "m.py").write_text("def simulate(params, seed):\n    return 1\n")
    ran = command("run", "bad.toml")
    assert (ran.status, ran.out) == (2, "")
    assert ran.err.startswith("optistudy: ")
    assert "bad.toml" in ran.err or "m.py" in ran.err
    assert all(word in ran.err for word in words), ran.err
    assert not (here / "runs").exists()


def test_an_oversized_or_binary_file_is_refused(here, command):
    (here / "big.toml").write_bytes(b"#" * 10_000_001)
    (here / "old.toml").write_bytes(CLEAN.encode("cp1252"))
    assert "10 MB" in command("check", "big.toml").err
    assert "line 4: this is not UTF-8" in command("check", "old.toml").err


def test_a_strategys_own_parameter_applies_only_to_it():
    found = conditions({"strategy": ["random", "no-mch", "local"], "tau": "8 h"})
    assert [c.series[0].name for c in found] == ["random", "no-mch", "local, τ = 8 h"]
    assert [[d.name for d in c.dimensions] for c in found] == [["f"], ["f"], []]


def test_an_id_depends_only_on_the_values_that_differ_from_the_defaults():
    (plain,) = conditions({"strategy": "local", "tau": 1.5})
    _, same = conditions(
        {"strategy": "random"}, {"days": "120 h", "tau": "90 min", "strategy": "local", "efn": 0}
    )
    (other,) = conditions({"strategy": "local", "tau": 1.5, "days": 6})
    assert plain.id == same.id != other.id


def test_equal_conditions_merge_and_keep_each_series():
    zero, _ = conditions(
        {"strategy": "random", "f": [0, 0.1]}, {"label": "none", "strategy": "random", "f": "0%"}
    )
    assert [(series.name, series.swept) for series in zero.series] == [
        ("none", ()),
        ("random, f = 0", ("f",)),
    ]


def test_sweeps_and_numpy_values():
    def values(given):
        return [c.values["tau"] for c in conditions({"strategy": "local", "tau": given})]

    assert values({"from": "60 min", "to": 100, "points": 3, "log": True}) == [1, 10, 100]
    assert values({"from": 1, "to": 2, "step": "30 min"}) == values(np.linspace(1, 2, 3)) == [1, 1.5, 2]


def test_moving_the_import_rate_at_a_fixed_leakage_warns():
    said = []
    read_study({"conditions": {"strategy": "local", "leakage": "1%", "import_rate": [1, 2]}}, said.append)
    assert len(said) == 1
    assert "leak_rate" in said[0]


@pytest.mark.parametrize("name", bundled_names())
def test_a_bundled_study_resolves_without_warnings_and_survives_storage(here, name):
    study = read_study(name, pytest.fail)
    assert StoredStudy.unpack(StoredStudy.of(study).pack()).study() == study


def test_no_two_replicates_of_a_condition_share_a_seed():
    seeds = [seed for stream in STREAMS for seed in Seeds(1, "a").take(stream, 0, 100_000)]
    assert len(set(seeds)) == len(seeds)
    assert 0 <= min(seeds) <= max(seeds) < 2**32
    assert Seeds(1, "a").take("search", 5, 3) == seeds[5:8]
    assert not {*Seeds(2, "a").take("search", 0, 99), *Seeds(1, "b").take("search", 0, 99)} & {*seeds[:99]}


@pytest.mark.parametrize("written", ["0.0003", "0.0003 ", "0.0003 h⁻¹", "0.0003 /h", "0.0072 /d"])
def test_the_relevant_difference_is_per_hour(written):
    assert (
        read({"relevant_difference": written, "conditions": {"strategy": "local"}}).relevant_difference
        == 3e-4
    )


def test_a_medium_is_shown_in_the_unit_that_suits_it(here, command):
    (here / "media.toml").write_text(LOCAL + 'efn = ["BG-11_0", "8 uM", "BG-11"]')
    shown = command("check", "media.toml").out
    assert all(f" {text} " in shown for text in ("0 µM", "8 µM", "17.65 mM"))
