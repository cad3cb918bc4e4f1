"""Path planners. They only propose paths, which `hullnav.safety` checks."""
