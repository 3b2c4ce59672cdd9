"""Scenarios: what to run, checked and turned into a plan."""
