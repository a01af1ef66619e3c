import math

import pytest

from optistudy.errors import InputError
from optistudy.scales import Scale


@pytest.mark.parametrize("scale", [Scale(-2, 6), Scale(1, 1e4, log=True), Scale(0, 50, log=True, offset=0.5)])
def test_positions_and_slopes_agree_with_the_values(scale):
    value = scale.at(0.3)
    assert scale.position(value) == pytest.approx(0.3)
    assert scale.positions([scale.low, value, scale.high]) == pytest.approx([0, 0.3, 1])
    assert scale.slope(value) == pytest.approx((scale.at(0.3001) - scale.at(0.2999)) / 0.0002, rel=1e-5)
    scale.check()


@pytest.mark.parametrize(
    ("scale", "message"),
    [
        (Scale(1, 1), "the range of x is empty"),
        (Scale(2, 1), "the range of x is reversed"),
        (Scale(0, math.nan), "needs finite ends"),
        (Scale(0, 1, log=True), "must start above 0"),
        (Scale(-1e308, 1e308), "too wide"),
        (Scale(0, 1, step=2), "at most 1"),
        (Scale(1, 9, log=True, step=2), "use step = 1"),
    ],
)
def test_a_range_that_cannot_be_used_is_refused(scale, message):
    with pytest.raises(InputError, match=message):
        scale.check("x")


def test_the_rounding_that_ids_depend_on():
    assert Scale(-0.1, 0.2).swept_at(1 / 3) == 0
    assert Scale(1, 10, log=True).swept_at(0.5) == 3.16227766017
    assert Scale(0, 1).drawn_at(1 / 3) == 0.333333
    assert Scale(1000, 1001).drawn_at(1 / 3) == 1000.33333
    assert Scale(0, 1).rounded_at(1 / 3, 5) == 0.33333
    assert Scale(0, 1, step=0.1).snap(0.31) == 0.3
    assert repr(Scale(1, 9, step=2).snap(4.2)) == "5"


def test_a_range_is_cut_to_its_last_step():
    assert Scale(0.1, 1, step=0.2).to_last_step() == Scale(0.1, 0.9, step=0.2)
    assert Scale(0.1, 1).to_last_step() == Scale(0.1, 1)


@pytest.mark.parametrize(("log", "distance"), [(False, 6), (True, math.log(4))])
def test_a_distance_leads_from_one_value_to_the_other(log, distance):
    scale = Scale(1, 10, log=log)
    assert scale.distance(2, 8) == pytest.approx(distance)
    assert scale.change_over(2, distance) == pytest.approx(6)
