"""A table in memory: its header, cells, coordinates and shapes, whatever it was read from."""
