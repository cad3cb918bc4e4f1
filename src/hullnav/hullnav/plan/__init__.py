"""What a plan is, and the check that it proves what it claims."""
