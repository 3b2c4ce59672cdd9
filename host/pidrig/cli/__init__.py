"""The `pidrig` command."""
