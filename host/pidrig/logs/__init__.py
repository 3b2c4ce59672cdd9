"""Users' logs: one reader for every command."""
