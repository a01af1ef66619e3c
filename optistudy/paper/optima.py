"""Claims about the growth rate of randomly placed heterocysts, and about its optimum.

Each function that returns a `Judgement` measures one claim. `claims.CLAIMS` states the claim and its test.
"""

import itertools
import math

from optistudy.filament import theory
from optistudy.paper.evidence import (
    LEAKAGES,
    RELEVANT,
    UNIT,
    Check,
    Evidence,
    Missing,
    ReportedPoint,
    curves_through,
)
from optistudy.paper.judging import Judgement, above, between, judged, medium
from optistudy.results.sweeps.bounds import bounds_reached
from optistudy.statistics import Interval
from optistudy.units import MICROMOLAR

CURVES = (0.0, 0.5 * UNIT, UNIT)
"""The efN of Figure 2a."""
NO_HETEROCYSTS = 0.003
"""An f* below the search's default tolerance counts as 0."""


def follows_limits(evidence: Evidence) -> Judgement:
    starved, excess = [], []
    for efn in CURVES:
        for point in evidence.along("f", "random", 8, efn=efn):
            # A small ring cannot hold its target exactly, so the lines are taken at the share that it has.
            f, crossing = point.mean("f_measured"), theory.crossing(point.values)
            if f <= crossing / 2 and (line := theory.mu_starved(point.values, f)):
                starved.append(point.mu / line - 1)
            elif f >= 3 * crossing:
                excess.append(point.mu / theory.mu_excess(point.values, f) - 1)
    if not starved or not excess:
        raise Missing("the sweeps of f do not reach far enough to each side of the optimum")
    worst = [max(side, key=abs) for side in (starved, excess)]
    return judged(
        (abs(gap) <= 0.05 for gap in worst),
        f"μ is at most {worst[0]:+.1%} off the starved line ({len(starved)} points), and {worst[1]:+.1%} off "
        f"the excess line ({len(excess)} points).",
    )


def above_crossing(evidence: Evidence) -> Judgement:
    points = [point for point in evidence.along("efn", "random", 1) if theory.crossing(point.values) > 0.01]
    if not points:
        raise Missing("the run has no optimum of random without leakage in a poor medium")
    checks = [between(point.interval("f"), theory.crossing(point.values)) for point in points]
    f, low, high = points[0].interval("f")
    return judged(
        checks,
        f"At {medium(points[0])} f* = {f:.3f} ({low:.3f} to {high:.3f}), and the lines cross at "
        f"{theory.crossing(points[0].values):.3f}. f* is above the crossing at {checks.count(True)} of "
        f"{len(checks)} efN values.",
    )


def deficit(point: ReportedPoint) -> Interval:
    """How far μ is below the crossing of the two limits."""
    ideal = theory.mu_excess(point.values, theory.crossing(point.values))
    low, high = point.interval("mu").ends
    return Interval(ideal - point.mu, ideal - high, ideal - low)


def fast_transport(evidence: Evidence) -> Judgement:
    usual, points = evidence.one("random"), evidence.along("transport_scale", "random")
    if points[-1].values["transport_scale"] < 1000:
        raise Missing("the sweep of transport_scale stops below 1000")
    gaps = ", ".join(
        f"{deficit(point).value:.5f} at ×{point.values['transport_scale']:g}" for point in points
    )
    checks = [between(deficit(usual), RELEVANT), between(deficit(points[-1]), -math.inf, RELEVANT)]
    return judged(checks, f"μ* lies below the crossing by (h⁻¹) {gaps}.")


def _where_zero(evidence: Evidence, curve: list[ReportedPoint], first_at_zero: ReportedPoint | None) -> str:
    """The efN from which f* is 0: from the fitted curve if it has a crossing, or else from the points."""
    for crossing in bounds_reached(evidence.study, curves_through(curve, "efn")):
        if crossing.bound == ("f", 0):
            at, low, high = (efn / MICROMOLAR for efn in (crossing.place.value, *crossing.place.ends))
            return f"{at:.1f} µM ({low:.1f} to {high:.1f})"
    return medium(first_at_zero) if first_at_zero else f"beyond {medium(curve[-1])}"


def trends(evidence: Evidence) -> Judgement:
    checks: list[Check] = []
    zeros = []
    for strategy in ("random", "no-mch"):
        curves = [evidence.along("efn", strategy, 5, leakage=leakage) for leakage in LEAKAGES]
        for curve in curves:
            fractions = [point.interval("f") for point in curve]
            checks += [above(later, earlier) is not True for earlier, later in itertools.pairwise(fractions)]
            checks.append(above(fractions[0], fractions[-1]))
            none = next((point for point in curve if point.mean("f") < NO_HETEROCYSTS), None)
            # It may still get there beyond the richest medium of the run.
            checks.append(True if none else None)
            zeros += [_where_zero(evidence, curve, none)] if strategy == "random" else []
        starts = [evidence.one(strategy, leakage=leakage) for leakage in LEAKAGES]
        for tighter, leakier in itertools.pairwise(starts):
            checks += [above(leakier.interval("f"), tighter.interval("f")), tighter.faster(leakier)]
    starts = [evidence.one("random", leakage=leakage) for leakage in LEAKAGES]
    best_f = ", ".join(f"{point.mean('f'):.3f}" for point in starts)
    best_mu = ", ".join(f"{point.mu:.4f}" for point in starts)
    return judged(
        checks,
        f"For random at 0%, 1% and 10% leakage: f*(0) = {best_f}; μ*(0) = {best_mu} h⁻¹; f* is 0 from "
        f"{', '.join(zeros)}.",
    )


def kept_fraction(evidence: Evidence) -> float:
    """The fixed f of Figure 2d: the one nearest to f*(0) among those that the study sweeps over efN."""
    best = evidence.one("random").mean("f")
    nearby = [f for f in evidence.planned("f", "random") if abs(f - best) <= 0.1 * best]
    if not nearby:
        raise Missing(f"the run has no random with f held near f*(0) = {best:.3f}")
    return max(nearby, key=lambda f: len(evidence.planned("efn", "random", f=f)))


def plasticity(evidence: Evidence) -> Judgement:
    optima = {point.values["efn"]: point for point in evidence.along("efn", "random", 5)}
    checks: list[Check] = []
    texts = []
    for f in (0.0, kept_fraction(evidence)):
        held = evidence.along("efn", "random", 5, f=f)
        pairs = [(optima[point.values["efn"]], point) for point in held if point.values["efn"] in optima]
        if len(pairs) < 5:
            raise Missing(f"the optima and f = {f:g} share fewer than 5 values of efn")
        wins = sum(best.faster(fixed) is True for best, fixed in pairs)
        losses = sum(fixed.clearly_faster(best) for best, fixed in pairs)
        clear_losses = f"loses clearly at {losses} of them" if losses else "never loses clearly"
        checks += [losses == 0, any(best.against(fixed).relevant for best, fixed in pairs) or None]
        texts.append(
            f"Against f = {f:g} the optimum wins at {wins} of {len(pairs)} efN values, by up to "
            f"{max(best.mu - fixed.mu for best, fixed in pairs):.4f} h⁻¹, and {clear_losses}."
        )
    return judged(checks, " ".join(texts))
