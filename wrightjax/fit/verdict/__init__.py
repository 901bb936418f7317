"""The contest between models, and the one rule that decides it."""
