"""Many curves at once, in JAX throughout: `fit_many`."""
