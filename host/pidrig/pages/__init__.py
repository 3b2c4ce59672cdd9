"""Pages for a browser: each is one file that needs nothing from anywhere else."""
