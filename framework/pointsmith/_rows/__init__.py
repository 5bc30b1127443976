"""A point of a table is its row: with its name, its place on the map and its other cells."""
