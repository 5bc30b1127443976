"""Criteria on the distances between the points."""

#: Each plugin's name, and its module and class in this package.
CLASSES = {
    "energy": "energy:Energy",
    "maximin": "maximin:Maximin",
}
