"""Step 5: following a plan without leaving its sets."""
