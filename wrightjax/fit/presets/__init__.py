"""The public fits. Each checks its input, chooses a model and its rivals, and compares them."""
