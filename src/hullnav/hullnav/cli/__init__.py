"""The `hullnav` command. `main` runs the `run` function of the module that a command names."""
