"""What is sent to the robot."""
