"""What a new map must do to a trip, in lanes and in cells alike."""

from nav_msgs.msg import OccupancyGrid

from hullnav import load_plan
from hullnav.model.presets import ROSBOT2R
from hullnav.safety.plans.verification import clear_cells
from tests.ros.stack import assert_ended, hall_map, hall_message


def assert_blocked_way_is_planned_round(stack, obstacle, reason):
    volatile = stack.ros.node.create_publisher(OccupancyGrid, "map", 1)
    stack.ros.until(volatile.get_subscription_count)
    stack.base.world = hall_map(obstacle)
    stack.base.reset()
    handle = stack.under_way()
    assert 0 not in clear_cells(load_plan(stack.plan_file), hall_map(obstacle))
    stack.base.paused = True
    volatile.publish(hall_message(obstacle))
    # The obstacle is in the robot's own leg or cell, so there is no certified stop to wait for.
    stack.ros.until(lambda: stack.base.command == (0, 0))
    stack.base.paused = False
    assert_ended(stack.result(handle), reason)
    stack.assert_safely_at_rest()
    stack.publish_map(hall_message())


def assert_brakes_where_it_is_clear(stack, frame):
    wall, box = (4.0, -4.0, 4.2, 1.5), (6.5, -0.5, 7.0, 3.0)
    stack.base.world = hall_map(wall, box)
    stack.base.reset()
    stack.publish_map(hall_message(wall))
    handle = stack.under_way(0.5)
    stops = stack.tracker.output.count("braking: map_changed")
    stack.base.paused = True
    stack.maps.publish(hall_message(wall, box, frame=frame))
    stack.ros.until(lambda: stack.tracker.output.count("braking: map_changed") > stops)
    if frame != "map":
        stack.publish_map(hall_message(wall, box))
    stack.base.paused = False
    assert_ended(stack.result(handle), "")
    assert stack.hardest_braking() <= ROSBOT2R.max_acceleration
    stack.assert_safely_at_rest()
    stack.publish_map(hall_message())
