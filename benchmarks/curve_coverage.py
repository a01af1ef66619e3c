"""How often the bands of `curves` and the intervals of `crossings` hold the truth.

`random-bands` and `random-crossings` report on the random sweeps of inputs/sweeps.py, and `tuning` does both
on the generators that the constants were chosen on. `drawn` and `searched` take studies of named shapes.

A band or a crossing must cover at least 92% of the time, and two series that are equal, or only converge, may
show a crossing at most 5% of the time. On the named shapes, a crossing that is not reported is a miss.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd

import optistudy
from benchmarks.harness import Bench
from benchmarks.inputs.sweeps import REPORTING, TUNING, random_sweep
from benchmarks.inputs.sweeps import Function as Truth
from optistudy.results.sweeps.bands import Curve, SweepPoint
from optistudy.results.sweeps.crossings import find_crossings
from optistudy.results.sweeps.curves import fitted_lines
from optistudy.statistics import Estimate, estimate, t_quantile
from optistudy.storage.records import Outcome
from optistudy.study.reading import read_study

COVERAGE, FALSE_CROSSINGS = 0.92, 0.05
LOCATION_ERROR, NOISE, REPLICATES = 0.01, 0.04, 16
FINE = 0.5 / 4000
"""How exactly the true place of a random crossing is known."""
TUNING_POWERS = {"jump": (0, 0), "steep": (0.5, 0.5), "straight": (1, 1), "gentle": (2, 2)}
REPORTING_POWERS = {"steep": (0, 0.7), "straight": (0.7, 1.3), "gentle": (1.3, 2)}
"""The range of the power with which an optimum reaches its bound."""
Function = Callable[[float, float], float]
"""Of the swept value, from 0 to 1, and the place of the feature, which changes from repeat to repeat."""


@dataclass(frozen=True)
class Case:
    """Series a has its optimum at `optimum`, with the objective `value`. Series b is `lead` behind it."""

    optimum: Function
    value: Function
    lead: Function | None = None
    crossing: str | None = None
    """The kind that lies at the feature."""


def _smooth(x: float, c: float) -> float:
    return 0.5 + 0.25 * math.sin(4 * x + 9 * c)


CASES = {
    "smooth": Case(_smooth, lambda x, c: math.exp(-3 * c * x)),
    "corner": Case(lambda x, c: 0.2 + abs(x - c), lambda x, c: min(x / c, 1) ** 2),
    "jump": Case(lambda x, c: 0.2 + 0.2 * x + 0.4 * (x > c), lambda x, c: x * x + 0.5 * (x > c)),
    "corner on a bound": Case(lambda x, c: 0.5 * max(1 - (x / c) ** 2, 0), _smooth, crossing="bound"),
    "corner off a bound": Case(lambda x, c: 1 - 0.6 * max(x - c, 0), _smooth, crossing="bound"),
    "jump to a bound": Case(lambda x, c: (0.6 - 0.3 * x) * (x < c), _smooth, crossing="bound"),
    "smooth lead": Case(_smooth, _smooth, lambda x, c: 0.3 * (c * c - x * x), "lead"),
    "lead with a corner": Case(_smooth, _smooth, lambda x, c: (c - x) * (0.3 if x < c else 1), "lead"),
    "lead with a jump": Case(_smooth, _smooth, lambda x, c: 0.1 if x < c else -0.15, "lead"),
    "equal series": Case(_smooth, _smooth, lambda x, c: 0.0),
    "converging series": Case(_smooth, _smooth, lambda x, c: max(c - x, 0)),
}


def simulate(params: dict, seed: int) -> float:
    case, x, c = CASES[params["case"]], params["x"], params["c"]
    miss = params["p"] - case.optimum(x, c)
    # An optimum on a bound is pressed against it, the harder the further from where it arrived.
    pressed = 3 * abs(x - c) * abs(miss) if case.optimum(x, c) in (0, 1) else 0
    behind = case.lead(x, c) if params["other"] else 0
    return case.value(x, c) - behind - 8 * miss**2 - pressed + np.random.default_rng(seed).normal(0, NOISE)


def study_of(name: str, c: float, points: int, seed: int) -> dict:
    block = {"case": name, "c": c, "x": {"from": 0.0, "to": 1.0, "points": points}}
    labels = "ab" if CASES[name].lead else "a"
    blocks = [block | {"label": label, "other": other} for other, label in enumerate(labels)]
    search = {"p": {"low": 0, "high": 1, "tolerance": 2 * LOCATION_ERROR}}
    return {"model": f"{__file__}:simulate", "seed": seed, "conditions": blocks, "search": search}


@cache
def _any_study(name: str, points: int):
    return read_study(study_of(name, 0.5, points, 0), lambda warning: None)


def drawn_outcomes(study, case: Case, c: float, rng: np.random.Generator) -> dict[str, Outcome]:
    outcomes = {}
    for condition in study.conditions:
        x = condition.values["x"]
        optimum = case.optimum(x, c) + rng.normal(0, LOCATION_ERROR)
        half = 1.96 * LOCATION_ERROR * math.exp(rng.normal(0.05, 0.2))
        point, low, high = np.clip([optimum, optimum - half, max(optimum, 0) + half], 0, 1).tolist()
        low = min(low, point - half) if point == 1 else low
        value = case.value(x, c) - (case.lead(x, c) if condition.values["other"] else 0)
        outcomes[condition.id] = Outcome(
            goal="",
            verdict="located" if low > 0 and high < 1 else "at-bound",
            trials=1,
            replicates=REPLICATES,
            objective="value",
            point={"p": point},
            intervals={"p": (low, high)},
            metrics={"value": estimate(rng.normal(value, NOISE, REPLICATES).tolist())},
        )
    return outcomes


def once(name: str, seed: int, points: int, folder: Path | None) -> dict[str, float]:
    """With a `folder`, real searches are run in it."""
    case, rng = CASES[name], np.random.default_rng([seed, list(CASES).index(name)])
    c = float(rng.uniform(0.35, 0.7))
    if folder:
        options = {"backend": "inline", "quiet": True, "dashboard": False}
        results = optistudy.run(study_of(name, c, points, seed), folder / f"{name}-{seed}", **options)
        study, outcomes = results.study, results.outcomes
    else:
        study = _any_study(name, points)
        outcomes = drawn_outcomes(study, case, c, rng)
    fitted = fitted_lines(study, outcomes)
    figures = {}
    if case.lead is None:
        at = np.append(rng.uniform(0, 1, 40), c + rng.uniform(-0.5, 0.5, 10) / (points - 1))
        for quantity, function in (("p", case.optimum), ("value", case.value)):
            truth, (_, low, high) = [function(x, c) for x in at], fitted[0].curve(quantity).band(at)
            held = (low <= truth) & (truth <= high)
            figures |= {f"{quantity} band": held[:40].mean(), f"{quantity} at the feature": held[40:].mean()}
    crossings = find_crossings(study, outcomes, fitted)
    if case.crossing:
        right = [one.place for one in crossings if one.kind == case.crossing]
        figures["crossing"] = len(crossings) == len(right) == 1 and right[0].low <= c <= right[0].high
        figures["its width"] = right[0].high - right[0].low if right else math.nan
    else:
        figures["false crossing"] = bool(crossings)
    return figures


def measure(name: str, seeds: range, points: int = 21, folder: Path | None = None) -> dict[str, float]:
    rows = [once(name, seed, points, folder) for seed in seeds]
    return {figure: float(np.nanmean([row[figure] for row in rows])) for figure in rows[0]}


def passes(figures: dict[str, float]) -> bool:
    covered = [value for name, value in figures.items() if name.endswith("band") or name == "crossing"]
    return min(covered, default=1) >= COVERAGE and figures.get("false crossing", 0) <= FALSE_CROSSINGS


def judge(bench: Bench, usual_repeats: int, folder: Path | None) -> None:
    for name in bench.cases(CASES):
        figures = measure(name, bench.seeds(usual_repeats, 1000), bench.size(21, 6), folder)
        shown = ", ".join(f"{figure} {value:.3f}" for figure, value in figures.items())
        bench.show(f"{name:20} {shown}", passes(figures))


def drawn(bench: Bench) -> None:
    """Each condition's outcome is drawn around the truth, with an honest interval."""
    judge(bench, 200, None)


def searched(bench: Bench) -> None:
    """Each condition is a real search of a noisy peak, which is far slower."""
    judge(bench, 20, bench.folder)


def band_figures(kind: str, truth: Truth, rng: np.random.Generator) -> dict[str, float]:
    """One random sweep's figures. Those that compare with a condition's own result are NaN without noise."""
    sweep = random_sweep(kind, truth, rng)
    own = sweep.measured(rng)
    curve = Curve(sweep.x, [SweepPoint(interval) for interval in own], limits=sweep.limits)
    at = rng.uniform(0, 1, 60)
    true, (_, low, high) = truth(at), curve.band(at)
    miss = np.maximum(low - true, true - high) - 1e-9 * np.abs(true)
    true_there, there = truth(sweep.x), curve.band(sweep.x)
    own_value, own_low, own_high = curve.measured
    noisy = own_high > own_low
    figures = {"covered": np.mean(miss <= 0), "far off": np.mean(miss > high - low)}
    if noisy.any():
        error = (sweep.noise(true_there) + np.zeros(len(own)))[noisy]
        figures |= {
            "covered at the values": np.mean(((there.low <= true_there) & (true_there <= there.high))[noisy]),
            "width at the values": np.mean((there.high - there.low)[noisy] / (own_high - own_low)[noisy]),
            "width between": np.median(high - low) / np.median((own_high - own_low)[noisy]),
            "own error": np.mean(((own_value - true_there)[noisy] / error) ** 2),
            "pooled error": np.mean(((there.value - true_there)[noisy] / error) ** 2),
        }
    return figures


def band_summary(kind: str, generator: Callable, seeds: range) -> dict[str, float]:
    streams = (np.random.default_rng([seed, *kind.encode()]) for seed in seeds)
    table = pd.DataFrame([band_figures(kind, generator(rng), rng) for rng in streams])
    figures = table.mean().to_dict()
    if "own error" in figures:
        figures["width between"] = table["width between"].median()
        figures["gain of pooling"] = math.sqrt(figures.pop("own error") / figures.pop("pooled error"))
    return figures


def _study_at(x: np.ndarray, labels: str, searched: bool):
    blocks = [{"label": label, "other": other, "x": x.tolist()} for other, label in enumerate(labels)]
    search = {"search": {"p": {"low": 0, "high": 1}}} if searched else {}
    return read_study({"model": f"{__file__}:simulate", "conditions": blocks} | search, lambda warning: None)


def _outcome(value: Estimate, **optimum: object) -> Outcome:
    fields = {"goal": "", "verdict": "fixed", "trials": 1, "replicates": value.n, "objective": "value"}
    return Outcome(**fields | optimum, metrics={"value": value})


def random_lead(kind: str, truth: Truth, rng: np.random.Generator) -> tuple[list, list[float]]:
    """A series follows `truth`, and a level one crosses it. Gives the reported and the true crossings."""
    sweep = random_sweep(kind, truth, rng)
    fine = np.linspace(0, 1, 4001)
    level = float(np.interp(rng.uniform(0.25, 0.75), [0, 1], [truth(fine).min(), truth(fine).max()]))
    study, outcomes = _study_at(sweep.x, "ab", searched=False), {}
    series = (sweep.measured(rng), sweep._replace(truth=lambda x: level + 0 * x).measured(rng))
    for condition, interval in zip(study.conditions, itertools.chain(*series), strict=True):
        error = interval.half_width / t_quantile(sweep.replicates - 1)
        outcomes[condition.id] = _outcome(Estimate(interval.value, error, sweep.replicates))
    true = fine[np.flatnonzero(np.diff(truth(fine) > level))] + 0.5 / 4000
    return find_crossings(study, outcomes, fitted_lines(study, outcomes)), true.tolist()


def random_bound(power: float, rng: np.random.Generator) -> tuple[list, list[float]]:
    """An optimum falls to its bound as this power of the distance. With a power of 0 it jumps there."""
    end, height = rng.uniform(0.3, 0.8), rng.uniform(0.2, 0.8)
    sweep = random_sweep("bound", lambda x: height * np.maximum(1 - x / end, 0) ** power * (x < end), rng)
    study, outcomes, error = _study_at(sweep.x, "a", searched=True), {}, float(sweep.noise(sweep.x))
    for condition, true in zip(study.conditions, sweep.truth(sweep.x), strict=True):
        # The further past its arrival, the harder the optimum is pressed against the bound.
        seen = max(true - max(condition.values["x"] - end, 0) + rng.normal(0, error), 0)
        point, *ends = np.clip(seen + np.array([0, -1.96, 1.96]) * error, 0, 1).tolist()
        optimum = {"verdict": "located", "point": {"p": point}, "intervals": {"p": ends}}
        outcomes[condition.id] = _outcome(Estimate(0, 0, 2), **optimum)
    crossings = find_crossings(study, outcomes, fitted_lines(study, outcomes))
    return [crossing for crossing in crossings if crossing.bound == ("p", 0)], [end]


def crossing_summary(draw: Callable, seeds: range) -> dict[str, float]:
    """Of the reported crossings, how many hold a true one; and how many of the true ones are reported."""
    held, widths, true_count = [], [], 0
    for seed in seeds:
        reported, true = draw(np.random.default_rng([seed, 1]))
        true_count += len(true)
        for low, high in (crossing.place.ends for crossing in reported):
            held.append(any(low - FINE <= place <= high + FINE for place in true))
            widths.append(high - low)
    if not held:
        return {"covered": 0.0, "reported": 0.0}
    return {"covered": np.mean(held), "reported": len(held) / true_count, "width": np.median(widths)}


def crossing_kinds(generators: dict[str, Callable], powers: dict[str, tuple]) -> dict[str, Callable]:
    def lead(kind: str, rng: np.random.Generator) -> tuple[list, list[float]]:
        return random_lead(kind, generators[kind](rng), rng)

    def bound(kind: str, rng: np.random.Generator) -> tuple[list, list[float]]:
        return random_bound(rng.uniform(*powers[kind]), rng)

    leads = {f"lead, {kind}": partial(lead, kind) for kind in generators}
    return leads | {f"bound, {kind}": partial(bound, kind) for kind in powers}


def _show(bench: Bench, name: str, figures: dict[str, float]) -> None:
    shown = ", ".join(f"{figure} {value:.3f}" for figure, value in figures.items())
    bench.show(f"{name:15} {shown}", figures["covered"] >= COVERAGE)


def random_bands(bench: Bench, generators: dict[str, Callable] = REPORTING) -> None:
    """Widths are in a condition's own intervals. "Far off" is a miss by more than the band's whole width."""
    for kind, generator in bench.cases(generators).items():
        _show(bench, kind, band_summary(kind, generator, bench.seeds(300, 1000)))


def random_crossings(bench: Bench, kinds: dict[str, Callable] | None = None) -> None:
    """Two series swap the lead, or an optimum reaches a bound. Widths are shares of the sweep."""
    for name, draw in bench.cases(kinds or crossing_kinds(REPORTING, REPORTING_POWERS)).items():
        _show(bench, name, crossing_summary(draw, bench.seeds(200, 1000)))


def tuning(bench: Bench) -> None:
    """The last two parts, on the generators that the constants may be chosen on."""
    random_bands(bench, TUNING)
    random_crossings(bench, crossing_kinds(TUNING, TUNING_POWERS))


PARTS = [random_bands, random_crossings, tuning, drawn, searched]
