"""What the nodes read from the robot: odometry, tf and laser scans."""
