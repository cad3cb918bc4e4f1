"""All that a guarantee rests on while the robot drives. It trusts no planner or controller."""
