"""How often the bands of `curves` and the intervals of `crossings` hold the truth, on known functions.

A band or a crossing must cover at least 92% of the time, and two series that are equal, or only converge, may
show a crossing at most 5% of the time. A crossing that is not reported counts as a miss.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

import optistudy
from benchmarks.harness import Bench
from optistudy.results.sweeps.crossings import find_crossings
from optistudy.results.sweeps.curves import fitted_lines
from optistudy.statistics import estimate
from optistudy.storage.records import Outcome
from optistudy.study.reading import read_study

COVERAGE, FALSE_CROSSINGS = 0.92, 0.05
LOCATION_ERROR, NOISE, REPLICATES = 0.01, 0.04, 16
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


PARTS = [drawn, searched]
