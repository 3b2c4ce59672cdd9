"""The independent reference: each law in plain Python, from its equations. No I/O."""
