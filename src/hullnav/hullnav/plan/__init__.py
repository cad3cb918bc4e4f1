"""Step 4: chains of overlapping cells from a start to a goal."""
