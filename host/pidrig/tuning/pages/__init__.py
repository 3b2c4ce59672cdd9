"""The pages of `identify`, `tune` and `autotune`."""
