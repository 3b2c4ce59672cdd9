"""`pidrig audit`: from a steady loop, try each fault that nobody tests by hand."""
