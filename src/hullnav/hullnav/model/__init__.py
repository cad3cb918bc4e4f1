"""Step 2: what a log says about a plant, with bounds on what it does not."""
