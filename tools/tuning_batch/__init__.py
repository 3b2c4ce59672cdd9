"""Seeded plants, the experiments on them, and a judge that shares no code with the tuner."""
