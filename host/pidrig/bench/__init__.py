"""`pidrig bench`: cycles, sizes and rates."""
