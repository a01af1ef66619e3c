"""The constants of the search that were chosen by judgement, each with its reason.

docs/methods/search.md gives the mathematics, and `surrogates` the notation. A length is a share of a range,
or of the fitted window. An "sd" is the standard deviation of one replicate.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    # Spending the budget.
    scan_points: int = 25
    """The most points in a scan of one parameter. A peak narrower than their spacing may be missed."""
    scan_points_each: int = 20
    """The same for each of several parameters. That gives over twice the terms of a quadratic."""
    scan_replicates: float = 1.32
    """Mean replicates per point in a scan of one parameter. Repeating a third of them measures the noise."""
    round_points: int = 10
    """The points in a later round of one parameter: enough for the top, and both flanks at several depths."""
    round_points_each: int = 10
    """The same for each of several parameters."""
    growth: tuple[float, float] = (0.3, 1.0)
    """The least and the most that a round adds, as shares of the replicates so far. Smaller rounds cost more
    fits. Larger ones overshoot, since the first intervals say little about the last.
    """
    growth_share: float = 0.55
    """A round adds this share of the replicates that the tolerance seems to need. Intervals narrow faster
    than 1/√n while shapes are being ruled out.
    """
    exact_rounds: int = 14
    """Without noise, this many rounds have one replicate at each point. Any later rounds are of full size."""
    confirmation: tuple[int, int, int] = (10, 12, 60)
    """The confirmation's replicates: without noise, the fewest with noise, and the most. At the fewest,
    Student's t is 12% above its limit.
    """
    confirmed_share: int = 8
    """The budget is divided by this to give the replicates that are reserved for the confirmation."""
    confirmation_precision: float = 0.25
    """The confirmation aims at a half-width of this share of the relevant difference."""
    last_round: float = 0.7
    """A round that would take more than this share of what is left takes it all, leaving no tiny round."""
    share_at_top: float = 0.2
    """The share of a round that is spent at likely optima. It exposes models that are wrong about the top."""
    wide_interval: tuple[float, float] = (0.4, 0.6)
    """A length and a share. While every interval is longer than that, the flanks are still unknown, so the
    top gets this larger share of a round.
    """
    revisit_penalty: float = 2.0
    """Picking a site multiplies its error variance by this for the rest of the round. That spreads the picks,
    since all the models may be wrong at one spot.
    """

    # The likelihood.
    pools: tuple[float, ...] = (100.0, 45.0, 20.0, 9.0)
    """The sizes, in degrees of freedom, of the pools of neighbours over which a variance may be averaged."""
    pool_penalty: float = 2.0
    """Each smaller pool must gain this much in log-likelihood, since it has more chances to fit by luck."""
    most_influence: float = 8.0
    """The most degrees of freedom that one point counts for. With heavy-tailed noise, its sample variance is
    less precise than they imply.
    """
    variance_floor: float = 0.05
    """This share of the mean variance is added in choosing a pool, so that tiny variances do not decide."""
    least_variance: tuple[float, float] = (0.02, 0.2)
    """No variance is below these shares of the median variance, and of the variance at the top. One point
    that seems exact would bend the whole fit.
    """
    event_variance: float = 0.25
    """A count's variance is at least this share of the Poisson variance. One event is then at most 2 sd."""
    depth: float = 10.0
    """Points within this many sd of the top are fitted at their full weight."""
    misfit: float = 0.05
    """Below that depth, a model need only match a point to this share of its further drop."""
    close_misfit: float = 0.01
    """The same for a picture of the whole range, which should pass near every point."""
    series_misfit: float = 1e-4
    """The same for a series in several parameters, which stands for objectives smooth to any depth."""
    least_misfit: float = 2e-3
    """Every point is allowed an error of this share of the drop among the best points. That keeps a fit
    without noise well conditioned.
    """
    knee: float = 3.0
    """Drops beyond this many depths are compressed, so that a cliff or a penalty cannot swamp the fit."""
    most_freedom: float = 40.0
    """The most degrees of freedom in the prior on the noise level, so that a poor fit widens the intervals.
    """

    # The prior for one parameter. Weights are relative.
    fewest_points: int = 7
    """The fewest points in a window: three for each flank, and the top."""
    straight: tuple[tuple[str, float, float], ...] = (
        ("geometric", 0.06, 0.23),
        ("geometric", 0.25, 0.1),
        ("geometric", 0.5, 0.18),
        ("geometric", 0.85, 0.06),
        ("power", 2.5, 0.05),
    )
    """Each unwarped series: the law by which its terms decay, the rate, and its prior weight. They range from
    nearly a parabola, through ripples, to a cusp.
    """
    stretched: tuple[tuple[float, float, float], ...] = ((2.5, 0.1, 0.2), (12.0, 0.2, 0.08))
    """Each series on a logarithmic warp: the stretch, the rate of decay, and its prior weight. It is tried
    from both ends, and makes a skewed peak nearly a parabola.
    """
    bell_widths: tuple[float, ...] = (0.6, 0.9)
    """The widths of the sigmoid warps, as multiples of the peak's width at half height."""
    bell: tuple[tuple[str, float, float], ...] = (("geometric", 0.3, 0.01), ("geometric", 0.55, 0.01))
    """The series on those warps, as in `straight`. Their weights are low, since the data chose the warps."""
    bell_share: float = 0.55
    """A peak has the long tails of a bell if its upper half takes less than this share of the window."""
    kink: float = 0.45
    """The weight of two flanks that meet at an angle, as where one limit on growth takes over from another.
    """
    bends: tuple[tuple[float, float], ...] = ((0.045, 0.3), (0.1, 0.27))
    """The width and weight of each rounded kink, such as the filament has without leakage. Without these
    models a split would be fitted instead, and would put the optimum too far up the steep flank.
    """
    bend_bow: float = 0.5
    """The prior size of the square term in a rounded kink's flank, relative to the linear term."""
    cliff: float = 0.04
    """The weight of a jump. A real jump is obvious in the data, so it needs little weight."""
    split: tuple[float, float] = (1.0, 1.4)
    """The weights of two half parabolas, and of two half bells, that are joined at their tops. Such a peak
    looks like a skewed curve, but has another optimum.
    """
    split_freedom: tuple[float, float] = (0.45, 0.7)
    """How far the flanks of those two may depart from their shape. Freer ones fit a skewed curve too well."""
    unlike: float = 6.0
    """A split has its full weight if the ratio of its two curvatures is at least this."""
    alike: float = 1.0
    """The share of that weight that a split with equal curvatures has. The series already cover that shape.
    """
    shelf: float = 0.18
    """The weight of a curve that is level up to an end of the window."""
    mesa: float = 0.06
    """The weight of a curve that is level between two flanks."""
    constant: float = 0.1
    """The weight of a constant. It is also the prior odds that one of several parameters has no effect."""
    sharp_knot: float = 0.3
    """If one knot holds this share of the posterior, more knots are added round it."""

    # The prior for several parameters.
    kernels: tuple[tuple[str, float, float, float], ...] = (
        ("smooth", 1.2, 0.1, 0.25),
        ("smooth", 1.2, 1.0, 0.2),
        ("smooth", 0.6, 0.4, 0.1),
        ("smooth", 0.35, 2.0, 0.05),
        ("rough", 1.5, 1.0, 0.15),
        ("additive", 1.5, 1.0, 0.15),
    )
    """Each kernel: its kind, its length scale, its size relative to the quadratic, and its prior weight. They
    range from nearly a quadratic to a surface with many peaks.
    """
    tilted: tuple[tuple[str, float, float, float], ...] = (
        ("smooth", 0.8, 2.0, 0.04),
        ("smooth", 0.4, 2.0, 0.04),
        ("rough", 1.5, 2.0, 0.04),
    )
    """The same along the principal axes of the better points, for a ridge that runs across the parameters."""
    rescaled: float = 0.5
    """The prior odds of doubling, or of halving, the best kernel's length scale along one parameter."""
    bent: float = 0.4
    """The prior odds that the surface changes twice as fast on one side of its peak, along one parameter."""
    corner: tuple[float, float] = (0.1, 0.35)
    """The prior probabilities of a kink, and of a jump in curvature, across each parameter."""
    series: tuple[tuple[float, int], ...] = ((0.03, 4), (1.0, 4), (1.0, 6), (0.3, 14), (0.6, 14))
    """The rate of decay and the highest degree of each series. The first is nearly a quadratic. The others
    can follow a curved valley that is too narrow for a kernel.
    """
    skewed: tuple[float, int] = (0.3, 8)
    """The same for extra powers of one parameter, or of each, that are added to the first series. Without
    them, that series is fitted to a skewed peak, and puts the optimum on its gentle side.
    """
    series_weight: float = 0.03
    """The prior weight of each series. It matters little, since the deep points decide by a wide margin."""

    # Sampling the posterior.
    draws: tuple[int, int] = (600, 400)
    """The functions drawn for one parameter, and for several. About ten fall in each tail of an interval."""
    box_margin: float = 0.2
    """The fitted box extends this share beyond the best points on each side, to show the surface falling."""
    most_models: int = 8
    """Drawing from a kernel is costly, so only this many models are sampled, by their posterior probability.
    """
    most_points: int = 220
    """Beyond this many points, neighbours are merged, since the cost of a fit is cubic in the points."""
    most_terms: int = 165
    """The most terms in a series, which allows degree 14 in two parameters, 8 in three and 5 in four."""
    local_searches: int = 6
    """The separate hills that are climbed in each fit, so that a rival's height is known as well as the best.
    """
    curve_tails: tuple[float, float] = (0.043, 0.0125)
    """The share of the optima that an interval leaves out at each end: if the curve is certainly a series,
    and if it is certainly not. Both were calibrated on test functions for 95% coverage. The series allow more
    shapes than a smooth peak takes, so their posterior is too wide. The few other shapes stand for many, so
    theirs is too narrow.
    """
    decisive_split: float = 0.2
    """At this posterior probability of a split, the smaller tail already applies in full. A split looks like
    a skewed curve but has another optimum, so even a small chance of one widens the interval.
    """
    surface_tails: tuple[float, float] = (0.015, 0.008)
    """The tails for a surface that is nearly a quadratic, and for any other. They are for two parameters, and
    shrink in proportion for more, since a verdict is wrong if any of its intervals misses.
    """
    tail_transition: tuple[float, float] = (0.2, 0.7)
    """As the probability of a surface that is not nearly a quadratic rises between these two values, the tail
    passes linearly from the first of `surface_tails` to the second.
    """
    steep_drop: float = 3.0
    """An interval is widened to the next point if that is this many sd down, since no trial shows the flank.
    """

    # Testing a verdict.
    contender_errors: float = 3.5
    """A point within this many standard errors of the top may be the best. 1 in 4,000 is wrongly dropped."""
    beating_errors: float = 4.0
    """The standard errors by which a trial must beat the estimate to refute it. Hundreds of trials are
    tested.
    """
    refuting_errors: float = 3.5
    """The same for a confirmation that falls short. That is so rare by chance that it does not bias the
    value.
    """
    rival_probability: float = 0.005
    """A separate peak is a rival if it has this probability of being the highest. The test is repeated after
    each round, so at the interval's own tail a true tie would pass for a win one time in five.
    """
    same_place: float = 0.04
    """Optima closer than this are one peak, since the scan could not have told them apart."""
    tie_depths: float = 4.0
    """A rival is tied if its median shortfall is within so many valley depths. If not, it is only unexplored.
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
    wide_top: float = 0.15
    """A rounded top may be a plateau if its interval is at least this long."""
    rounded_top_margins: tuple[float, float] = (0.06, 0.6)
    """Without a relevant difference, such a top must vary by less than these shares of its rise and of an sd.
    """
    flat_margin: float = 2.0
    """Without a relevant difference, a flat objective or a level top must vary by less than this many sd."""
    level_draws: tuple[float, float] = (0.35, 0.8)
    """The share of the draws that must have an exactly level top for it to be tested as a plateau: if the
    interval is wide, and if it is not.
    """
    exact_replicates: tuple[int, int] = (40, 200)
    """The equal replicates that show an exact plateau, and those that settle it if other points are noisy. An
    event that happens 1.5% of the time shows in 200 replicates with a probability of 95%.
    """
    fewest_events: int = 100
    """The fewest events from which a count is located. With fewer, a narrow interval is luck, and usually
    misses.
    """
    unvaried_replicates: int = 600
    """An objective that always gives one whole number gets this many replicates, in case it counts rare
    events.
    """
    cost_exponent: float = 2.5
    """The replicates needed grow as this power of the precision. It is above 2, since the part of the flanks
    that the fit trusts shrinks too.
    """
    cost_margin: float = 1.2
    """The budget that a note advises is multiplied by this, so that it is more often enough than not."""
    stray_failure: float = 0.002
    """A cluster of failures marks a region if stray failures would form it with a lower probability than
    this.
    """


TUNING = Tuning()
