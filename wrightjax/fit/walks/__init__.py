"""Tracks and displacements: their data, models, likelihoods, objections and plots."""
