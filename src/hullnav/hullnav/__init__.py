"""Safe motion planning from data: log → model → cell → plan → command."""
