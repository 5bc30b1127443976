"""Coordinate systems, the globe, and bringing inputs onto the domain's map."""
