"""Criteria on the simplices that the points span."""

#: Each plugin's name, and its module and class in this package.
CLASSES = {
    "simplex-volume": "simplex_volume:SimplexVolume",
}
