"""The paper's mathematics: LMIs, their exact check, and the interpolated gain. No robot."""
