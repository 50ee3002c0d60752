"""Grids of scenarios: running them, and their late-time values and figures."""
