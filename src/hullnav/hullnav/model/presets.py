"""The built-in robots, which `load_robot` and `--robot` accept by name."""

from hullnav.model.robot import Robot

GRID_LOCALIZATION = {"pose_tolerance": 0.05, "localization_error": 0.05, "heading_error": 0.03}
"""Pose errors for AMCL or slam_toolbox, of about one pixel of a usual map.

They are a starting point, not a measurement.
"""

ROSBOT2R = Robot(
    name="rosbot2r",
    footprint=((0.1, 0.1175), (-0.1, 0.1175), (-0.1, -0.1175), (0.1, -0.1175)),
    max_speed=0.9,
    max_yaw_rate=3.0,
    max_acceleration=1.0,
    max_yaw_acceleration=4.0,
    laser_mask=((0.1, 0.12), (-0.17, 0.12), (-0.17, -0.12), (0.1, -0.12)),
)
"""Husarion's ROSbot 2R, with the lowest limits among its driver's releases."""

JACKAL = Robot(
    name="jackal",
    footprint=((0.254, 0.215), (-0.254, 0.215), (-0.254, -0.215), (0.254, -0.215)),
    max_speed=2.0,
    max_yaw_rate=4.0,
    max_acceleration=2.0,
    max_yaw_acceleration=4.0,
)
"""Clearpath's Jackal, with accelerations well below those that its driver allows."""

PRESETS = {
    "rosbot2r": ROSBOT2R,
    "rosbot2r_slam": Robot.from_dict(
        ROSBOT2R.to_dict() | GRID_LOCALIZATION | {"name": "rosbot2r_slam"}
    ),
    "jackal": JACKAL,
    "cart": Robot(
        name="cart",
        footprint=((0.8, 0.3), (-0.2, 0.3), (-0.2, -0.3), (0.8, -0.3)),
        max_speed=1.0,
        max_yaw_rate=1.5,
        max_acceleration=1.0,
        max_yaw_acceleration=2.0,
    ),
    "car": Robot(
        name="car",
        footprint=((0.45, 0.15), (-0.1, 0.15), (-0.1, -0.15), (0.45, -0.15)),
        max_speed=1.5,
        max_yaw_rate=1.875,
        max_acceleration=1.5,
        max_yaw_acceleration=3.0,
        min_turning_radius=0.8,
    ),
}
