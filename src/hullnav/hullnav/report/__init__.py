"""Pictures and HTML pages of models, plans, runs and records."""
