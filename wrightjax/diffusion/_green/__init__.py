"""Point sources and half-spaces."""
