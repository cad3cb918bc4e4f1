"""The estimate for plans of cells, against measurements that are exact or far off."""

import pytest

from hullnav.driver import PERIOD
from hullnav.model.model import HEADING_AUTHORITY
from hullnav.safety.estimator import Estimator


@pytest.mark.parametrize("age", [0.0, 0.25])
def test_a_robot_that_obeys_one_latency_late_has_no_offset_however_old_its_pose(
    unicycle_model, age
):
    model = unicycle_model
    estimator = Estimator(model, model.gears[0], 0.0, (0.0, 0.0, 0.0))
    for step in range(1, 12):
        stamp = step * PERIOD - age
        x = 0.5 * model.gain[0, 0] * max(stamp - model.latency, 0.0)
        reading = estimator.advance(step * PERIOD, 0.5, 0.0, (x, 0.0, 0.0), stamp)
        assert reading.offset < 1e-4
    assert reading.fresh


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize(("v", "omega"), [(0.0, 0.0), (-0.2, 0.0), (0.4, -0.5)])
def test_a_large_heading_error_is_corrected_at_the_stated_rate(unicycle_model, v, omega, side):
    estimator = Estimator(unicycle_model, unicycle_model.gears[0], 0.0, (0.0, 0.0, 0.0))
    commanded = estimator.coasted(PERIOD, v, omega)[2]
    estimator.advance(PERIOD, v, omega, (0.0, 0.0, 1.5 * side), PERIOD)
    c_v, c_omega, c_0 = HEADING_AUTHORITY
    rate = c_v * abs(v) + c_omega * abs(omega) + c_0
    assert estimator.pose[2] - commanded == pytest.approx(side * rate * PERIOD)
