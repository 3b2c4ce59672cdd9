"""Run folders: writing one, reading it, and judging it."""
