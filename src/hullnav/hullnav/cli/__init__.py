"""The `hullnav` command."""
