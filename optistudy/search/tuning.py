"""The constants of the search that were chosen by judgement, each with its reason.

docs/methods/search.md gives the mathematics, and `surrogates` the notation. A length is a share of a range,
or of the fitted window. An "sd" is the standard deviation of one replicate. Prior weights are relative.
"""

from dataclasses import dataclass
from typing import NamedTuple


class PriorOption(NamedTuple):
    value: float
    prior: float


class SeriesPrior(NamedTuple):
    """A Chebyshev series."""

    rate: float
    """Each degree above 2 shrinks a term by this factor."""
    degree: int
    prior: float


class Departure(NamedTuple):
    """A stationary kernel, by which a surface departs from a quadratic."""

    kind: str
    """One of "smooth" (squared exponential), "rough" (Matérn 3/2) and "additive" (a sum of rough ones)."""
    length: float
    """The length scale, where the window is 2 wide."""
    size: float
    """The standard deviation, in units of the quadratic's."""
    prior: float
    is_tilted: bool = False
    """Whether it follows the principal axes of the better points, for a ridge across the parameters."""


@dataclass(frozen=True)
class Tuning:
    # The design.
    share_at_top: float = 0.25
    """The share of a round that is spent at likely optima. It exposes models that are wrong about the top."""

    # The likelihood.
    pools: tuple[float, ...] = (30.0, 9.0)
    """The sizes, in degrees of freedom, of the pools of neighbours over which a variance may be averaged."""
    least_variance: float = 0.5
    """No variance is below this share of that at the top, or of a count's Poisson variance. Points that seem
    exact would bend the whole fit.
    """
    depth: float = 10.0
    """Points within this many sd of the top are fitted at their full weight."""
    misfit: float = 0.05
    """Below that depth, a model need only match a point to this share of its further drop."""
    close_misfit: float = 1e-4
    """The same for a model that stands for an objective that is smooth to any depth."""
    least_misfit: float = 2e-3
    """Every point is allowed an error of this share of the drop among the best points. That keeps a fit
    without noise well conditioned.
    """
    knee: float = 3.0
    """Drops beyond this many depths are compressed, so that a cliff or a penalty cannot swamp the fit."""
    cliff_misfit: float = 0.5
    """A model need only match this share of the compressed drop beyond the knee."""
    most_freedom: float = 40.0
    """The most degrees of freedom in the prior on the noise, so that a poor fit widens the intervals."""

    # The prior for one parameter.
    two_flanks: float = 0.6
    """The weight of all the peaks with two sloping flanks together."""
    curve_series: tuple[SeriesPrior, ...] = (
        SeriesPrior(0.1, 6, 0.12),
        SeriesPrior(0.4, 12, 0.03),
        SeriesPrior(0.8, 40, 0.05),
    )
    powers: tuple[PriorOption, ...] = (
        PriorOption(1, 0.175),
        PriorOption(1.5, 0.125),
        PriorOption(2, 0.4),
        PriorOption(3, 0.125),
        PriorOption(4, 0.175),
    )
    """The power with which a flank leaves the top. The two flanks' powers are independent."""
    tail_widths: tuple[PriorOption, ...] = (
        PriorOption(3.0, 0.4),
        PriorOption(0.6, 0.2),
        PriorOption(0.3, 0.15),
        PriorOption(0.15, 0.15),
        PriorOption(0.075, 0.1),
    )
    """The distance at which a flank has made half of its fall. With the first, it is nearly a pure power."""
    width_departure: float = 0.5
    """The standard deviation of the logarithm of that distance, about each of these values."""
    flank_departure: float = 0.3
    """How far a flank may depart from its shape, as a share of its size."""
    bend_widths: tuple[PriorOption, ...] = (
        PriorOption(0.045, 0.18),
        PriorOption(0.1, 0.18),
        PriorOption(0.2, 0.18),
    )
    """The widths of the rounded kinks. They stand for smooth, skewed peaks such as the filament's."""
    nearby_cliff: float = 0.5
    """The odds that such a peak has a cliff somewhere on a flank."""
    rare_shape: float = 0.05
    """The weight of a top at a cliff's edge, of a level top, and of a parameter that has no effect."""

    # The prior for several parameters.
    departures: tuple[Departure, ...] = (
        Departure("smooth", 1.2, 0.03, 0.2),
        Departure("smooth", 0.8, 1.0, 0.2),
        Departure("smooth", 0.35, 2.0, 0.05),
        Departure("rough", 1.5, 1.0, 0.2),
        Departure("additive", 1.5, 1.0, 0.15),
        Departure("smooth", 0.6, 2.0, 0.05, is_tilted=True),
        Departure("rough", 1.5, 2.0, 0.1, is_tilted=True),
    )
    """They range from nearly a quadratic to a surface with many peaks."""
    surface_series: tuple[SeriesPrior, ...] = (
        SeriesPrior(1.0, 4, 0.03),
        SeriesPrior(1.0, 6, 0.03),
        SeriesPrior(0.4, 14, 0.03),
    )
    peaks: tuple[PriorOption, ...] = (PriorOption(0.8, 3.0), PriorOption(0.1, 3.0), PriorOption(0.4, 3.0))
    """The size of each `kernels.SkewedPeak`, and its prior odds against the same kernel without one."""

    # The interval.
    draws: int = 400
    """The functions that are drawn from the posterior."""
    most_points: int = 150
    """Beyond this many points, or twice as many for a surface, neighbours are merged."""
    tail: float = 0.025
    """The share of the draws' optima that an interval leaves out at each end, for one parameter."""
    margin: float = 4.0
    """With n replicates, each end of an interval moves out by margin / √n half-widths.

    The truth is seldom exactly one of the models, and few trials cannot show that.
    """
    surface_margin: float = 14.0
    """The same for several parameters, whose models have no cliffs or plateaus, and sparser trials."""
    stopping_margin: float = 1.5
    """An interval that meets its tolerance is widened towards it, by at most this factor. The search stopped
    because the interval was narrow, which favours the fits that are too sure.
    """
    steep_drop: float = 3.0
    """A fall of this many sd between neighbouring points may be a cliff, anywhere in their gap."""

    # Testing a verdict.
    clear_errors: float = 3.5
    """A difference of this many standard errors is clear, although hundreds of trials are compared."""
    rival_probability: float = 0.005
    """A separate peak is a rival if it has this probability of being the highest. The test is repeated after
    each round, so at the interval's own tail a true tie would pass for a win one time in five.
    """
    negligible_probability: float = 0.02
    """A posterior probability below this is treated as 0, in looking for valleys and for other peaks."""
    valley_depth: float = 0.5
    """Two peaks are separate if the way between them almost surely drops this many sd below the top."""

    # Naming a verdict.
    tolerance: float = 0.02
    """The default tolerance on an interval's half-width."""
    effect_bayes_factor: float = 8.0
    """The Bayes factor against a constant that shows a parameter to have an effect. A true constant reaches
    it less than one time in 8, however often it is tested.
    """
    narrowest_plateau: float = 0.08
    """The shortest plateau. It is twice the default interval, so that a rounded peak is not taken for one."""
    flat_margin: float = 2.0
    """Without a relevant difference, a flat objective or a level top must vary by less than this many sd."""
    fewest_events: int = 100
    """The fewest events from which a count is located. With fewer, a narrow interval is usually luck."""
    unvaried_replicates: int = 600
    """An objective that always gives one whole number gets this many replicates, in case events are rare."""


TUNING = Tuning()
