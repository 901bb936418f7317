"""Programs that tests run in a process of their own, because they need other JAX settings."""
