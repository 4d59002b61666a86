"""Experiments: what to run, and what the results say. No store and no HTTP."""
