"""The page of a joint fit, drawn from a made-up result."""

from dataclasses import replace
from pathlib import Path

import pytest

from optistudy.cli.fit import print_fit
from optistudy.dashboard.fit_page import fit_page
from optistudy.dashboard.fits.views import views
from optistudy.filament.model import FilamentModel
from optistudy.lab.fits.plan import FittedRange
from optistudy.lab.fits.report import joint_sections
from optistudy.lab.fits.result import (
    FittedParameter,
    Goodness,
    Growth,
    HistogramFit,
    JointFit,
    MetricFit,
    TradeOff,
)
from optistudy.lab.measured import Measured
from optistudy.wording.report import Text

MUTANT = "<b>patS</b>"


def hump(centre):
    return Measured.of({k: max(36 - (k - centre) ** 2, 0) for k in range(30)}).opened(15)


def made_up_fit(p_value=0.0001):
    data = [
        HistogramFit(f"{group} {at}", group, at, at == 48, 0.8, 0.4 / at, hump(mean), 286, hump(mean + 1))
        for at in (72.0, 24.0, 48.0)
        for group, mean in [("wild type", 11), (MUTANT, 5)]
    ]
    data[1] = replace(data[1], simulated=None, distance=None)
    data.append(MetricFit("mu", "wild type", None, False, 0.001, 0.3, "mu", 0.03, 0.001, 0.031, 1e-4))
    parameters = [
        FittedParameter(FittedRange("wait", 1, 100, 0.0), 10, 8, 13, p_value < 0.01),
        FittedParameter(FittedRange("pats", 0, 30, None, MUTANT), 3, 0, 29, p_value < 0.01),
    ]
    best = {found.range.name: found.value for found in parameters}
    growth = Growth(
        0.031, 0.035, {"wait": 4.0}, "located", "", 0.004, 0.0038, 0.0042, 0.11, 0.003, 0.005, 3e-4, False
    )
    return JointFit(
        name="mutants",
        misfit="deviance",
        seed=1,
        parameters={found.range.name: found for found in parameters},
        data=data,
        goodness=Goodness(p_value, 3.2),
        trade_offs=[TradeOff(*best, -0.9)],
        answers=[best, best | {"wait": 12}],
        held={group: {"strategy": "inhibited"} for group in ("wild type", MUTANT)},
        growth={"wild type": growth, MUTANT: replace(growth, mu=0.0305)},
        remarks=["A note."],
        surprises=[],
        replicates=12_000,
        words=FilamentModel().words,
        path=Path(),
    )


@pytest.mark.slow
def test_it_shows_the_series_the_parameters_and_growth(read, tmp_path):
    (tmp_path / "fit.html").write_text(fit_page(made_up_fit()), encoding="utf-8")
    reader = read(tmp_path / "fit.html", "")
    assert reader.views == ["fit", "parameters", "growth"]
    titles = reader.page.locator("figure[data-name=spacings] .annotation-text").all_text_contents()
    assert [title.split(":")[0] for title in titles] == [
        f"{group}, {at} h" for group in ("wild type", MUTANT) for at in (24, 48, 72)
    ]
    assert "no simulated spacings" in titles[-1]
    bars, fitted, _, predicted, *_ = reader.traces("spacings")
    assert (bars["y"][11], fitted["y"][12]) == pytest.approx((36 / 286, 36 / 286), rel=1e-3)
    assert (fitted["name"], predicted["name"]) == ("best fit", "predicted")
    assert [trace["x"] for trace in reader.traces("mu")] == [[0.03], [0.031]]

    loose, _ = reader.visit("parameters").traces("parameters")
    assert (loose["x"], loose["name"]) == ([0.5, 0.1], "not determined")
    assert f"do not determine wait, {MUTANT}.pats" in reader.text
    assert "The fit is poor, so the data determine none" in reader.page.text_content(".finding")

    *_, fitted, best = reader.visit("growth").traces("growth")
    assert (fitted["x"], best["x"]) == ([0.031, 0.0305], [0.035, 0.035])
    reader.page.set_viewport_size({"width": 375, "height": 700})
    for view in reader.views:
        assert "Even the best fit is poor" in reader.visit(view).text
        assert reader.page.evaluate("document.documentElement.scrollWidth") <= 375


@pytest.mark.slow
def test_a_poorly_predicted_series_is_in_the_headline_of_the_page_and_the_terminal(read, tmp_path, capsys):
    fit = made_up_fit(p_value=0.4)
    assert (fit.quality, fit.to_json()["held_out_quality"]) == ("adequate", "poor")
    caveat = f"but the fit predicts the held-out wild type 48.0 and {MUTANT} 48.0 poorly."
    print_fit(fit)
    printed = capsys.readouterr().out
    assert caveat in printed.splitlines()[0]
    assert "The fit is adequate" not in printed
    (tmp_path / "fit.html").write_text(fit_page(fit), encoding="utf-8")
    reader = read(tmp_path / "fit.html", "")
    assert caveat in reader.page.text_content(".finding")
    determined, loose, _ = reader.visit("parameters").traces("parameters")
    assert (determined["x"], loose["x"], loose["name"]) == ([0.5], [0.1], "not determined")
    assert reader.page.text_content(".finding") == f"The data determine 1 of 2 parameters, {caveat}"


def test_the_page_holds_every_sentence_of_the_report_and_warns_in_each_view():
    fit = replace(made_up_fit(), surprises=["wild type 24.0"])
    for name, section in joint_sections(fit).items():
        texts = [block.text for block in views(fit)[name]() if isinstance(block, Text)]
        assert {part.text for part in section if isinstance(part, Text)} <= set(texts)
        assert sum("Even the best fit is poor" in text for text in texts) == 1
        assert texts.count(fit.warnings[0]) == 1


def test_the_terminal_prints_every_sentence_of_the_report_to_stdout(capsys):
    print_fit(fit := replace(made_up_fit(), surprises=["wild type 24.0"]))
    printed = capsys.readouterr().out
    for section in joint_sections(fit).values():
        assert all(part.text in printed for part in section if isinstance(part, Text))
    assert fit.warnings[0] in printed
