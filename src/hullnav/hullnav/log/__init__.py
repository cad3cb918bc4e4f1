"""Step 1: driving a robot to record it, and reading recordings."""
