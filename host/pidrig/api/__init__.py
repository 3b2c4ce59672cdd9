"""The Python API: connect to a board, run a scenario, and get its verdict."""
