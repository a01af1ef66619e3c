"""Claims that set the three strategies against each other, and those about `local` alone.

Each function that returns a `Judgement` measures one claim. `claims.CLAIMS` states the claim and its test.
"""

import itertools
import math

from optistudy.paper.evidence import (
    LEAKAGES,
    RELEVANT,
    TAU,
    Check,
    Evidence,
    Missing,
    ReportedPoint,
    curves_through,
)
from optistudy.paper.judging import Judgement, above, between, judged, medium, percent, signed
from optistudy.results.sweeps.leads import Rival, leads_swapped
from optistudy.statistics import Interval

LEAKY = LEAKAGES[1:]
RIVALS = ("no-mch", "random")


def without_leakage(evidence: Evidence, **rule: float) -> Judgement:
    random, spaced = evidence.one("random"), evidence.one("no-mch")
    quick, slow = (evidence.one("local", tau=tau, **rule) for tau in (1, 13))
    near = [p for p in evidence.along("f", "no-mch") if 0.75 <= p.values["f"] / random.mean("f") <= 1.5]
    gaps = [spaced.gain(random), *(p.gain(evidence.one("random", f=p.values["f"])) for p in near)]
    gap = math.fsum(gain.value for gain in gaps) / len(gaps)
    half = math.hypot(*(gain.ends[1] - gain.value for gain in gaps)) / len(gaps)
    alike = Interval(gap, gap - half, gap + half)
    ahead, behind = quick.gain(random), slow.gain(random)
    return judged(
        [between(alike, -RELEVANT, RELEVANT), quick.faster(random), between(behind, -math.inf, -RELEVANT)],
        f"Over random's {random.mu:.4f} h⁻¹: no-mch {signed(alike)}, local at 1 h {signed(ahead)}, "
        f"local at 13 h {signed(behind)}.",
    )


def _local_curve(evidence: Evidence, leakage: float) -> list[ReportedPoint]:
    """Along efN, starting from none."""
    evidence.one("local", tau=TAU, leakage=leakage)
    return evidence.along("efn", "local", 5, tau=TAU, leakage=leakage)


def _side_by_side(evidence: Evidence, leakage: float) -> list[tuple[ReportedPoint, ...]]:
    """Local, no-mch and random at each efN of the local curve."""
    return [
        (local, *(evidence.one(name, leakage=leakage, efn=local.values["efn"]) for name in RIVALS))
        for local in _local_curve(evidence, leakage)
    ]


def order(evidence: Evidence) -> Judgement:
    checks: list[Check] = []
    texts = []
    for leakage in LEAKY:
        rows = _side_by_side(evidence, leakage)
        (local, spaced, random), last = rows[0], rows[-1]
        upsets = [row for row in rows if any(b.clearly_faster(a) for a, b in itertools.pairwise(row))]
        checks += [local.faster(spaced), spaced.faster(random), not upsets]
        checks.append(above(local.gain(random), last[0].gain(last[2])))
        losses = [f"{medium(row[0])} (local {row[0].mu - row[2].mu:+.5f} against random)" for row in upsets]
        upset = f"holds except at {' and '.join(losses)}" if upsets else "is never upset"
        texts.append(
            f"At {percent(leakage)}: {local.mu:.4f}, {spaced.mu:.4f} and {random.mu:.4f} h⁻¹ without efN; "
            f"local's lead over random falls to {abs(last[0].mu - last[2].mu):.5f}; the order {upset}."
        )
    return judged(checks, " ".join(texts))


def longest_delay(evidence: Evidence) -> Judgement:
    checks, texts = [], []
    for leakage, stated in zip(LEAKY, (13, 17), strict=True):
        rival = max((evidence.one(name, leakage=leakage) for name in reversed(RIVALS)), key=lambda p: p.mu)
        curve = curves_through(evidence.along("tau", "local", 10, leakage=leakage), "tau")
        swaps = leads_swapped(evidence.study, curve, Rival("rival", rival.outcome))
        if not (falls := [swap.place for swap in swaps if swap.series[0] == "local"]):
            raise Missing(
                f"at {percent(leakage)} leakage, local does not cross its rivals within the sweep of τ"
            )
        middle, low, high = falls[0]
        checks.append(between(falls[0], stated - 1, stated + 1))
        texts.append(f"{middle:.1f} h ({low:.1f} to {high:.1f}) at {percent(leakage)}")
    return judged(checks, f"Local falls behind the better of the two at τ = {' and '.join(texts)}.")


def size_of_gain(evidence: Evidence) -> Judgement:
    stated = 0.0025
    slight, heavy = (
        evidence.one("local", tau=TAU, leakage=leakage).gain(evidence.one("random", leakage=leakage))
        for leakage in LEAKY
    )
    spaced = evidence.one("local", tau=TAU, leakage=0.1).mu - evidence.one("no-mch", leakage=0.1).mu
    return judged(
        [between(slight, 0.8 * stated, 1.2 * stated), between(heavy, stated / 1.5, 1.5 * stated)],
        f"{signed(slight)} h⁻¹ at 1%, and {signed(heavy)} at 10% (there {spaced:+.4f} over no-mch).",
    )


def fewer_heterocysts(evidence: Evidence) -> Judgement:
    checks: list[Check] = []
    texts = []
    for leakage in LEAKY:
        rows = _side_by_side(evidence, leakage)
        first, spaced, start = rows[0][0].mean("f_measured"), rows[0][1].mean("f"), rows[0][2].mean("f")
        turned = []
        for local, *rivals in rows:
            fewer = [above(rival.interval("f"), local.interval("f_measured")) for rival in rivals]
            if rivals[-1].mean("f") > start / 2:
                checks += fewer
            if fewer == [False, False]:
                turned.append(medium(local))
        # The turn may fall between two values of efN, so not seeing it refutes nothing.
        checks.append(bool(turned) or None)
        more = f"clearly more than both from {turned[0]}" if turned else "nowhere clearly more than both"
        texts.append(
            f"At {percent(leakage)}: f = {first:.3f} against {spaced:.3f} (no-mch) and {start:.3f} (random) "
            f"without efN; local has {more}."
        )
    return judged(checks, " ".join(texts))


def shorter_is_faster(evidence: Evidence, **rule: float) -> Judgement:
    evidence.along("tau", "local", 3, **rule)
    curves = [
        evidence.along("tau", "local", leakage=leakage, efn=efn, **rule)
        for leakage in LEAKAGES
        for efn in evidence.planned("efn", "local", leakage=leakage, tau=TAU, **rule)
        if len(evidence.planned("tau", "local", leakage=leakage, efn=efn, **rule)) >= 3
    ]
    if not curves:
        raise Missing(f"no sweep of τ includes {TAU:g} h")
    pairs = [itertools.combinations(curve, 2) for curve in curves]
    upsets = [[(short, long) for short, long in sweep if long.clearly_faster(short)] for sweep in pairs]
    text = f"A longer τ is clearly faster in {sum(map(bool, upsets))} of {len(curves)} sweeps"
    if any(upsets):
        short, long = max(itertools.chain(*upsets), key=lambda pair: pair[1].mu - pair[0].mu)
        text += (
            f", most at {percent(long.values['leakage'])} leakage and {medium(long)}: "
            f"{long.values['tau']:g} h gains {signed(long.gain(short))} h⁻¹ over {short.values['tau']:g} h"
        )
    searched = [point for point in evidence.every(**rule) if "tau" in point.outcome.point]
    inside = [
        point for point in searched if point.interval("tau").ends[0] > point.condition.dimensions[0].low
    ]
    if searched:
        text += f". Searched for, τ* is clear of its lower end in {len(inside)} of {len(searched)} conditions"
    return judged([not any(upsets), any(curve[0].faster(curve[-1]) for curve in curves) or None], text + ".")


def steady_state(evidence: Evidence, **rule: float) -> Judgement:
    evidence.along("tau", "local", 3, **rule)
    points = evidence.every(**rule)
    drifting = [p for p in points if between(p.interval("mu_drift"), -RELEVANT, RELEVANT) is False]
    worst = max(drifting or points, key=lambda point: abs(point.mean("mu_drift")))
    where = f"{worst.condition.series[-1].name}, {percent(worst.values['leakage'])} leakage, {medium(worst)}"
    return judged(
        [not drifting],
        f"μ changes from day four by clearly more than {RELEVANT:g} h⁻¹ in {len(drifting)} of {len(points)} "
        f"conditions. The largest change is {signed(worst.interval('mu_drift'))} h⁻¹ ({where}).",
    )


def constant_growth(evidence: Evidence) -> Judgement:
    rises = []
    for leakage in LEAKY:
        fitted = curves_through(_local_curve(evidence, leakage), "efn")
        grid = fitted.grid(400)
        fixation, mu = (fitted.curve(name).band(grid).value for name in ("fixation_per_cell", "mu"))
        if not (halved := fixation <= fixation[0] / 2).any():
            raise Missing(f"at {percent(leakage)} leakage, fixation does not halve within the sweep of efn")
        rises.append(float(mu[halved.argmax()] / mu[0] - 1))
    return judged(
        (abs(rise) < 0.5 / 3 for rise in rises),
        f"While fixation halves, μ changes by {rises[0]:+.1%} at 1% leakage and {rises[1]:+.1%} at 10%.",
    )


def curvature(evidence: Evidence) -> Judgement:
    bends = []
    for leakage in LEAKY:
        curve = {point.values["efn"]: point.mean("f_measured") for point in _local_curve(evidence, leakage)}
        start = curve[0]
        falling = [(efn, f) for efn, f in curve.items() if f > start / 20]
        if len(falling) < 5:
            raise Missing("local has heterocysts at fewer than 5 values of efn")
        last_efn, last_f = falling[-1]
        departures = [(f - start - (last_f - start) * efn / last_efn) / start for efn, f in falling]
        bends.append(max(departures, key=abs))
    return judged(
        [abs(bends[1]) >= 0.1],
        f"f departs from a straight line by up to {bends[1]:+.0%} of f(0) at 10% leakage, and "
        f"{bends[0]:+.0%} at 1%.",
    )
