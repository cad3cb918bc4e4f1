"""Finding the way as the robot drives, among what its lasers show. All of it only proposes."""
