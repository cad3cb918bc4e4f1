"""What is known, as plain data: the robot, its log, its response and bounds, and the map."""
