"""Every choice that the search makes by judgement, with its reason.

docs/methods/search.md gives the mathematics.
Lengths are shares of a range, or of the fitted window. An "sd" is that of one replicate.
`benchmarks/intervals.py --set NAME=VALUE` measures what another value would do.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    # Spending the budget.
    scan_points: int = 25
    """For one parameter. A peak narrower than their spacing, 4%, may never be seen."""
    scan_points_each: int = 20
    """For each of several parameters: over twice the terms of a quadratic."""
    scan_replicates: float = 1.32
    """A point, for one parameter. Repeating a third of the points gives a first measure of the noise."""
    round_points: int = 10
    """For one parameter: enough for both flanks at several depths, and the top."""
    round_points_each: int = 10
    """For each of several parameters."""
    growth: tuple[float, float] = (0.3, 1.0)
    """The least and most that a round adds to the replicates so far. Smaller rounds cost more fits, and
    larger ones overshoot, since the first intervals say little about the last."""
    stride: float = 0.55
    """A round adds this share of what the tolerance seems to need, as ruling shapes out does the rest."""
    exact_rounds: int = 14
    """Without noise, this many small rounds settle what can be; then the budget is spent in large ones."""
    confirmation: tuple[int, int, int] = (10, 12, 60)
    """Replicates without noise; the fewest with it, where Student's t is 12% over its limit; the most."""
    confirmed_share: int = 8
    """One part in so many of the budget is held back for the confirmation."""
    confirmed_to: float = 0.25
    """The confirmation stops at a half-width of this share of the difference that matters."""
    last_round: float = 0.7
    """A round that would take more than this share of what is left takes it all: the rest is too few."""
    at_the_top: float = 0.2
    """Share of a round spent at likely optima, where a model that is wrong about the flanks is found out."""
    lost: tuple[float, float] = (0.4, 0.6)
    """While an interval is longer than the first, the flanks are unknown, and the top gets the second."""
    revisit: float = 2.0
    """A site's error variance grows by this when a round picks it: all models may be wrong at one spot."""

    # The likelihood.
    pools: tuple[float, ...] = (100.0, 45.0, 20.0, 9.0)
    """Degrees of freedom over which a variance may be averaged with its neighbours', if not with all."""
    pool_penalty: float = 2.0
    """Log score by which each smaller pool must predict better, since it has more chances to."""
    most_influence: float = 8.0
    """Degrees of freedom that one point counts for: heavy tails make its variance less sure than it says."""
    variance_floor: float = 0.05
    """Share of the mean variance below which differences do not count in choosing a pool."""
    quietest: tuple[float, float] = (0.02, 0.2)
    """No variance is under these shares of the median and of the top's: an exact point bends a whole fit."""
    event_variance: float = 0.25
    """Share of the Poisson variance of its own mean that a count has at least: one event is then 2 sd."""
    depth: float = 10.0
    """Points within this many sd of the top are fitted at their full weight."""
    misfit: float = 0.05
    """Below that depth a model need only match a point to this share of its further drop."""
    close_misfit: float = 0.01
    """The same for a picture of the whole range, which should pass near every point."""
    series_misfit: float = 1e-4
    """The same for a series in several parameters, which stands for objectives smooth to any depth."""
    least_misfit: float = 2e-3
    """Of the drop among the best points. It keeps a fit without noise well conditioned."""
    knee: float = 3.0
    """Drops beyond this many depths are compressed, so that a cliff or a penalty cannot swamp the fit."""
    most_freedom: float = 40.0
    """The repeats never fix the noise level more firmly than this, so a poor fit widens the intervals."""

    # The prior for one parameter. Weights are relative.
    fewest_points: int = 7
    """In a window: three for each flank, and the top."""
    straight: tuple[tuple[str, float, float], ...] = (
        ("geometric", 0.06, 0.23),
        ("geometric", 0.25, 0.1),
        ("geometric", 0.5, 0.18),
        ("geometric", 0.85, 0.06),
        ("power", 2.5, 0.05),
    )
    """Law, rate and weight of a series' terms: from nearly a parabola, through ripples, to a cusp."""
    stretched: tuple[tuple[float, float, float], ...] = ((2.5, 0.1, 0.2), (12.0, 0.2, 0.08))
    """Stretch, rate and weight of logarithmic axes, from either end. They make a skewed peak a parabola."""
    bell_widths: tuple[float, ...] = (0.6, 0.9)
    """Sigmoid axes, in widths at half height. They make a bell with long tails nearly a parabola."""
    bell: tuple[tuple[str, float, float], ...] = (("geometric", 0.3, 0.01), ("geometric", 0.55, 0.01))
    """The series on those. The weights are low, as the data have chosen the centre and the width."""
    bell_share: float = 0.55
    """A peak has the long tails of a bell if its upper half takes less than this share of the window."""
    kink: float = 0.45
    """Two flanks that meet at an angle, as growth does where one limit takes over from another."""
    bends: tuple[tuple[float, float], ...] = ((0.045, 0.3), (0.1, 0.27))
    """Width and weight of a kink that is rounded off, as the filament's is without leakage. Without these
    a split passes for one, and puts the optimum too far up the steep flank."""
    bend_bow: float = 0.5
    """Size of a flank's square term beside its slope."""
    cliff: float = 0.04
    """A jump. It is plain in the data when it is there, so it needs little weight."""
    split: tuple[float, float] = (1.0, 1.4)
    """Two parabolas joined at their tops; also two bells. A skewed curve mimics them, and peaks elsewhere."""
    split_freedom: tuple[float, float] = (0.45, 0.7)
    """How far the flanks of each may depart from that shape. Freer ones fit a skewed curve too well."""
    unlike: float = 6.0
    """A split has its full weight from this ratio of curvatures up."""
    alike: float = 0.03
    """Its share of that weight with equal flanks, which the series already hold."""
    shelf: float = 0.18
    """Level up to an end of the range."""
    mesa: float = 0.06
    """Level between two flanks."""
    constant: float = 0.1
    """No dependence at all; also the odds that one of several parameters does not matter."""
    sharp_knot: float = 0.3
    """A knot that holds this share of the posterior is known better than the knots are spaced: add more."""

    # The prior for several parameters.
    kernels: tuple[tuple[str, float, float, float], ...] = (
        ("smooth", 1.2, 0.1, 0.25),
        ("smooth", 1.2, 1.0, 0.2),
        ("smooth", 0.6, 0.4, 0.1),
        ("smooth", 0.35, 2.0, 0.05),
        ("rough", 1.5, 1.0, 0.15),
        ("additive", 1.5, 1.0, 0.15),
    )
    """Kind, length, size beside the quadratic, and weight: from nearly a quadratic to many peaks."""
    tilted: tuple[tuple[str, float, float, float], ...] = (
        ("smooth", 0.8, 2.0, 0.04),
        ("smooth", 0.4, 2.0, 0.04),
        ("rough", 1.5, 2.0, 0.04),
    )
    """The same, along the axes of the better points' cloud, for a ridge that crosses the parameters."""
    rescaled: float = 0.5
    """Odds of doubling or halving the best kernel's length along one parameter."""
    bent: float = 0.4
    """Odds that the surface changes twice as fast on one side of its peak, along one parameter."""
    corner: tuple[float, float] = (0.1, 0.35)
    """Chances of a kink, and of a change of curvature, across each parameter. A kernel rounds both off."""
    series: tuple[tuple[float, int], ...] = ((0.03, 4), (1.0, 4), (1.0, 6), (0.3, 14), (0.6, 14))
    """Rate and highest degree of each series. The first is nearly a quadratic; the others follow a curved
    valley that is too narrow for a kernel."""
    skewed: tuple[float, int] = (0.3, 8)
    """The same for the powers of one parameter, or of each, added to the first series. Without them, that
    series passes for a peak that is skewed along one axis, and puts it on the gentle side."""
    series_weight: float = 0.03
    """Of each. It matters little: they win or lose by the deep points, by a wide margin."""

    # Sampling the posterior.
    draws: tuple[int, int] = (600, 400)
    """Functions, for one parameter and for several: about ten in each tail of an interval."""
    margin: float = 0.2
    """By which a box reaches beyond the best points on each side, so that it shows them falling away."""
    most_models: int = 8
    """Drawing from a kernel is dear, so this many, chosen in proportion, stand for all."""
    most_points: int = 220
    """Beyond this, neighbours are merged: the cost of a fit is cubic in the points."""
    most_terms: int = 165
    """Of a series, for the same reason: degree 14 in two parameters, 8 in three and 5 in four."""
    scouts: int = 6
    """Separate hills that are climbed in each fit, so that a rival's height is known as well as the best."""
    curve_tails: tuple[float, float] = (0.043, 0.0125)
    """Posterior mass left out at each end of an interval, if the curve is surely a series and if it surely is
    not. The series allow for more than a smooth curve does; the few other shapes stand for very many."""
    mimicry: float = 0.2
    """The second holds already at this chance of a split, since that and a skewed curve mimic each other."""
    surface_tails: tuple[float, float] = (0.015, 0.008)
    """The tails for a surface that is nearly a quadratic, and for any other. They are for two parameters, and
    shrink in proportion for more, since a verdict misses if any of its intervals does."""
    irregular: tuple[float, float] = (0.2, 0.7)
    """The chances of another surface between which the tail passes from the one to the other."""
    steep: float = 3.0
    """An interval reaches the next point if that is this many sd down, since the flank is then unseen."""

    # Testing a verdict.
    contender: float = 3.5
    """Standard errors within which a point may still be the best: 1 in 4,000 is wrongly dropped."""
    beaten: float = 4.0
    """Standard errors by which a trial must beat the estimate to refute it. Hundreds get the chance."""
    refuted: float = 3.5
    """The same for a confirmation that falls short. So rare by chance that it does not bias the value."""
    rival: float = 0.005
    """A separate peak with this chance of being the highest is a rival. Each round is another look, and
    the interval's own tail would let a true tie pass for a win one time in five."""
    same_place: float = 0.04
    """Optima closer than this are one peak, since the scan could not have told them apart."""
    tied: float = 4.0
    """Rivals tie if each is likely within so many `valley` depths of the top; else one is only unexplored."""
    unlikely: float = 0.02
    """Below this posterior chance, a place is surely lower than the top, or surely not the optimum."""
    valley: float = 0.5
    """Peaks are separate if the way between them surely drops this many sd below the top."""

    # Naming a verdict.
    tolerance: float = 0.02
    """The default half-width."""
    varies: float = 8.0
    """A constant reaches this Bayes factor against itself under one time in 8, however long it is watched."""
    narrowest_plateau: float = 0.08
    """Twice the default interval, so that a rounded peak is not taken for one."""
    wide: float = 0.15
    """A top without corners may be a plateau if its interval is this long."""
    level: tuple[float, float] = (0.06, 0.6)
    """Without a relevant difference, it then varies by less than these shares of its rise and of an sd."""
    flat: float = 2.0
    """Without a relevant difference, `flat` or a level top must be shown to within so many sd."""
    level_draws: tuple[float, float] = (0.35, 0.8)
    """Share of the draws that have a level top for a plateau with corners, if wide and if not."""
    exact_replicates: tuple[int, int] = (40, 200)
    """Equal replicates that show an exact plateau, and that settle it where other points are noisy: an
    event that happens 1.5% of the time shows in 200 with a chance of 95%."""
    fewest_events: int = 100
    """A count locates nothing with fewer: a narrow interval is then a run of luck, and usually misses."""
    unvaried: int = 600
    """Replicates for which one unchanging whole number is watched, in case it counts rare events."""
    cost_exponent: float = 2.5
    """Replicates grow as this power of the precision: over 2, since the trusted flanks draw in."""
    cost_margin: float = 1.2
    """On the budget that a note advises, so that it is more often enough than not."""
    stray_failure: float = 0.002
    """Failures mark a region if so many lie together that chance would do it less often than this."""


TUNING = Tuning()
