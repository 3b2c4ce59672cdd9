"""Gains for a watched sketch, in its own units, and their trial on that sketch."""
