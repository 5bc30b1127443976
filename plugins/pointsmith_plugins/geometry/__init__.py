"""Distances, Voronoi vertices, peaks and simplices, for the criteria that need them."""
