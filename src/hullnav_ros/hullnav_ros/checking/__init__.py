"""The checks of the program check_robot, which find what would keep a robot from navigating."""
