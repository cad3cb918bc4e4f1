"""Step 3: invariant sets and gains that LMIs certify in a convex region."""
