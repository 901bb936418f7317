"""Solutions from any initial field: `solve` and `evolve`."""
