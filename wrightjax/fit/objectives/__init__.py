"""How well a model fits: least squares, independent draws, and the steps of tracks."""
