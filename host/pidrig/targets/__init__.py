"""Targets: a real board, the virtual Uno and the native build, behind one transport."""
