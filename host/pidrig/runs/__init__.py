"""Runs: driving one, recording it in a folder, and verifying that folder."""
