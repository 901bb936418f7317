"""A JAX function with its ranges and hints, and what makes one model of another."""
