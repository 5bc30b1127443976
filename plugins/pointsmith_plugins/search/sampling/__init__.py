"""Probability samples: the units, their inclusion probabilities, and the draw."""
