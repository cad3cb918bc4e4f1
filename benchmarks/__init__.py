"""Measurements behind the figures in docs/benchmarks.md.

`python -m benchmarks NAME` calls the function of that name, which returns a Markdown table.
"""
