"""Choosing among designs that the criterion finds equally good."""
