"""Planning while driving, from the map and the lasers. Start reading at `online_planner`."""
