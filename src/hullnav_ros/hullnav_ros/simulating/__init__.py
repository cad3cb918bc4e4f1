"""What the simulator node adds to its world, and how the robot senses it."""
