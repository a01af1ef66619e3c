"""Claims about the spacing of heterocysts, all at 1% leakage.

Each function that returns a `Judgement` measures one claim. `claims.CLAIMS` states the claim and its test.
"""

import itertools
import math

import numpy as np
from numpy.typing import NDArray

from optistudy.paper.evidence import TAU, UNIT, Check, Evidence, Missing, ReportedPoint
from optistudy.paper.judging import Judgement, above, between, judged, medium

MEDIA = (0.0, 0.5 * UNIT, UNIT, 1.5 * UNIT)
"""The efN of Figure 6."""
Shares = NDArray[np.float64]


def shares(point: ReportedPoint) -> Shares:
    """The share of spacings with each length. The index is the length, from 0."""
    if not point.outcome.histogram:
        raise Missing("a condition that should have spacings has none")
    spacing, count = np.array(point.outcome.histogram).T
    return np.bincount(spacing, count) / count.sum()


def _local(evidence: Evidence, **rule: float) -> list[ReportedPoint]:
    return [evidence.one("local", tau=TAU, leakage=0.01, efn=efn, **rule) for efn in MEDIA]


def peaks_at(point: ReportedPoint, first: int, last: int) -> Check:
    """Whether one of these bins is the highest, or nearly so."""
    distribution, total = shares(point), sum(count for _, count in point.outcome.histogram)
    stated, highest = float(distribution[first : last + 1].max(initial=0)), float(distribution.max())
    if stated >= 0.9 * highest:
        return True
    # The variance is taken four times over, since a filament's four samples mostly repeat its spacings.
    return False if 0.9 * highest - stated > 2 * math.sqrt(4 * (stated + highest) / total) else None


def peaks(evidence: Evidence, **rule: float) -> Judgement:
    points = [evidence.one(strategy, f=0.1, leakage=0.01) for strategy in ("random", "no-mch")]
    points.append(evidence.one("local", tau=TAU, leakage=0.01, **rule))
    random, spaced, local = (int(shares(point).argmax()) for point in points)
    stated = [peaks_at(point, *bins) for point, bins in zip(points, [(0, 0), (4, 4), (10, 14)], strict=True)]
    rival = f" (4 is {shares(points[1])[4] / shares(points[1]).max():.0%} as high)" if spaced != 4 else ""
    short = shares(points[2])[:6].sum()
    even = [between(point.interval("even_share"), 0.5) for point in points[:2]]
    return judged(
        [*stated, bool(short < 0.05), *even],
        f"The peaks are at {random}, {spaced}{rival} and {local}. Local has f = "
        f"{points[2].mean('f_measured'):.3f}, and {short:.1%} of its spacings below 6. Even spacings make up "
        f"{', '.join(format(point.mean('even_share'), '.0%') for point in points)}.",
    )


def _scaled_distribution(distribution: Shares, scaled: Shares) -> Shares:
    """The share of spacings up to each of `scaled` times their mean, with each bin spread evenly."""
    mean = distribution @ np.arange(len(distribution))
    return np.interp(
        scaled * mean, np.arange(len(distribution) + 1) - 0.5, np.append(0, distribution.cumsum())
    )


def widening(evidence: Evidence, **rule: float) -> Judgement:
    points = _local(evidence, **rule)
    means = [point.interval("spacing_mean") for point in points]
    ratios = [point.mean("spacing_sd") / point.mean("spacing_mean") for point in points]
    curves = [_scaled_distribution(shares(point), np.linspace(0, 3, 301)) for point in points]
    distance = float(np.ptp(curves, axis=0).max())
    growing = [above(later, earlier) for earlier, later in itertools.pairwise(means)]
    return judged(
        [*growing, max(ratios) <= 1.25 * min(ratios), distance <= 0.1],
        f"The mean goes from {means[0].value:.1f} to {means[-1].value:.1f} cells, with SD/mean from "
        f"{min(ratios):.2f} to {max(ratios):.2f}. The scaled cumulative distributions differ by at most "
        f"{distance:.3f}.",
    )


def second_peak_of(distribution: Shares) -> tuple[int, float] | None:
    """The place and share of a peak below half the mean spacing, if a valley parts it from the main one."""
    # Neighbouring bins are summed, or the preference for even spacings would make peaks everywhere.
    paired = np.convolve(distribution, [1, 1], "valid")
    mean = distribution @ np.arange(len(distribution))
    if not (short := int(mean / 2)):
        return None
    peak = int(paired[:short].argmax())
    valley = peak + int(paired[peak : int(mean)].argmin())
    share = float(distribution[: valley + 1].sum())
    if paired[peak] < 1.5 * paired[valley] or share < 0.01:
        return None
    return int(distribution[: valley + 1].argmax()), share


def second_peak(evidence: Evidence, **rule: float) -> Judgement:
    points = _local(evidence, **rule)[1:]
    second_peaks = [second_peak_of(shares(point)) for point in points]
    texts = []
    for point, peak in zip(points, second_peaks, strict=True):
        short = shares(point)[: int(point.mean("spacing_mean") / 3) + 1].sum()
        none = f"none ({short:.1%} of spacings are under a third of the mean)"
        where = f"at {peak[0]}, with {peak[1]:.1%} of spacings" if peak else none
        texts.append(f"At {medium(point)}: {where}")
    return judged((peak is not None for peak in second_peaks), ". ".join(texts) + ".")
