"""Following a plan: what is proposed to the guard, and the record of the run."""
