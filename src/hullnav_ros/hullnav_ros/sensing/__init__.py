"""What is read from the robot."""
