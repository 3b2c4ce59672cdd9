"""Mutation testing and coverage of the firmware. docs/testing.md has the method."""
