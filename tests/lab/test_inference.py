"""A fit's statistics, on made-up models whose answers are known."""

from dataclasses import replace

import numpy as np
import pytest

from optistudy.lab.fits.estimation.inference import Inference
from optistudy.lab.fits.estimation.landscape import Landscape, latin_hypercube
from optistudy.lab.fits.estimation.region import find_region
from optistudy.lab.fits.estimation.surface import HistogramSurface, MetricSurface
from optistudy.lab.fits.plan import FittedRange
from optistudy.lab.fits.targets import Histogram, Metric
from optistudy.lab.measured import Measured

AXIS = FittedRange("x", 0.0, 1.0, None)
BINS = np.arange(30)
LINE = np.linspace(0, 1, 13)[:, None]


def bell(x):
    """Its mean spacing runs from 8 to 18."""
    shares = np.exp(-(((BINS - 8 - 10 * x) / 3) ** 2) / 2)
    return shares / shares.sum()


def measured(counts):
    return Measured.of(dict(enumerate(counts)))


def infer(data, rng, model=lambda at: bell(at[0]), positions=LINE, simulated=20_000, by_distance=False):
    target = Histogram(name="a", group="a", data=data, by_distance=by_distance)
    counts = np.array([target.counts(enumerate(rng.multinomial(simulated, model(at)))) for at in positions])
    surface = HistogramSurface(target, positions, list(range(positions.shape[1])), counts)
    landscape = Landscape([target], [surface], target.sampling_distance / 2 if by_distance else 1.0)
    return Inference(landscape, positions[[1, -2]], positions, int(rng.integers(1000)))


def interval(found, index=0):
    return found.ends[index, :, index]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("n", "simulated", "by_distance", "widest"),
    [(40, 20_000, False, 0.3), (20_000, 600, False, 0.1), (300, 20_000, True, 0.12)],
)
def test_the_region_covers_whichever_error_is_the_larger(n, simulated, by_distance, widest):
    rng, held, poor, widths = np.random.default_rng(0), 0, 0, []
    for _ in range(60):
        truth = rng.uniform(0.1, 0.9)
        found = infer(
            measured(rng.multinomial(n, bell(truth))), rng, simulated=simulated, by_distance=by_distance
        )
        region = find_region(found, (AXIS,))
        held += region.contains({"x": truth})
        poor += found.goodness.p_value < 0.01
        widths.append(region.share_of_range)
    assert held >= 53
    assert poor <= 4
    assert np.median(widths) < widest


def test_a_metric_gives_the_interval_of_its_standard_error():
    rng, target = np.random.default_rng(0), Metric(name="a", group="a", metric="a", value=1.0, se=0.1)
    surface = MetricSurface(target, LINE, [0], [rng.normal(2 * x, 0.01, 8) for (x,) in LINE])
    found = Inference(Landscape([target], [surface], 1.0), LINE[:1], LINE, 0)
    assert interval(found) == pytest.approx([0.5 - 0.098, 0.5 + 0.098], abs=0.01)
    assert found.goodness.p_value > 0.5


def test_noisy_simulations_widen_it():
    rng, target = np.random.default_rng(0), Metric(name="a", group="a", metric="a", value=1.0, se=0.001)
    surface = MetricSurface(target, LINE, [0], [rng.normal(2 * x, 0.2, 8) for (x,) in LINE])
    low, high = interval(Inference(Landscape([target], [surface], 1.0), LINE[:1], LINE, 0))
    assert low < 0.5 < high
    assert 0.02 < high - low < 0.15  # The measurement alone would give 0.002.


def test_a_wrong_shape_is_called_poor_and_widens_the_interval():
    shapes = bell(0.5), (bell(0.1) + bell(0.9)) / 2
    right, wrong = (infer(measured(np.round(1000 * shares)), np.random.default_rng(0)) for shares in shapes)
    assert right.goodness.p_value > 0.5 > 0.01 > wrong.goodness.p_value
    assert np.ptp(interval(wrong)) > 3 * np.ptp(interval(right))


def test_a_stray_interval_does_not_decide_the_fit():
    data = replace(measured(bell(0.1) * 0.99 + 0.01 * (BINS == 29)), n=100)
    assert infer(data, np.random.default_rng(0)).best[0] == pytest.approx(0.1, abs=0.01)


def test_small_simulations_do_not_bias_the_histogram():
    """Each has a mean root share that is too low in the tails, as a replicate's misfit is too high."""
    rng, positions = np.random.default_rng(0), np.linspace(0, 1, 300)[:, None]
    found = infer(measured(np.round(1000 * bell(0.5))), rng, positions=positions, simulated=30)
    ((predicted,),) = found.landscape.predictions(np.array([[0.5]]))
    assert np.sqrt(predicted @ (BINS[: len(predicted)] - 13) ** 2) == pytest.approx(3, abs=0.12)


def test_cultures_that_differ_give_the_interval_of_their_means():
    means = np.array([0.35, 0.45, 0.5, 0.55, 0.65])
    cultures = [replace(measured(np.round(400 * bell(x))), name=str(x)) for x in means]
    known = Measured.pooled(cultures, "a")
    by_culture, pooled = (
        infer(data, np.random.default_rng(0)) for data in (known, replace(known, cultures=()))
    )
    student = 2.776 * means.std(ddof=1) / 5**0.5
    assert np.ptp(interval(by_culture)) / 2 == pytest.approx(student, rel=0.25)
    assert np.ptp(interval(pooled)) / 2 < student / 3


def test_a_trade_off_and_a_parameter_without_effect_are_told_apart():
    rng, positions = np.random.default_rng(0), latin_hypercube(120, 3, 0)
    found = infer(measured(rng.multinomial(500, bell(0.3))), rng, lambda at: bell(at[:2].mean()), positions)
    assert interval(found, 0) == pytest.approx([0, 0.65], abs=0.08)
    assert interval(found, 2).tolist() == [0, 1]
    assert found.correlations()[0, 1] < -0.9
    assert abs(found.correlations()[0, 2]) < 0.4


def test_distinct_answers_are_both_found_and_in_the_interval():
    rng, positions = np.random.default_rng(0), np.linspace(0, 1, 40)[:, None]
    found = infer(
        measured(rng.multinomial(500, bell(0.36))), rng, lambda at: bell((2 * at[0] - 1) ** 2), positions
    )
    assert sorted(at[0] for at in found.answers) == pytest.approx([0.2, 0.8], abs=0.03)
    assert interval(found) == pytest.approx([0.19, 0.81], abs=0.03)
    assert len(infer(measured(rng.multinomial(500, bell(0.36))), rng).answers) == 1
