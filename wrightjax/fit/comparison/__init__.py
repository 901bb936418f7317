"""Whether a rival describes the data better, and the verdict."""
