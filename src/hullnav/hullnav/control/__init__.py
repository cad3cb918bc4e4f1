"""Path followers. They only propose motions, which `hullnav.safety` checks."""
