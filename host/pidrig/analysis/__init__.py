"""Figures from samples. Each class takes them in chunks, so memory stays flat. No I/O."""
