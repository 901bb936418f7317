"""What is known by its Laplace transform."""
