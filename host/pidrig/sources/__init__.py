"""Where a run's samples come from. `choose.py` picks one for a scenario."""
