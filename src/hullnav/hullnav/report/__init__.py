"""Pictures and pages of models, plans and runs."""
