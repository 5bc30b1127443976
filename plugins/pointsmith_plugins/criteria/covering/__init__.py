"""Criteria on the distance from the domain to the points."""

#: Each plugin's name, and its module and class in this package.
CLASSES = {
    "coverage": "coverage:Coverage",
    "dispersion": "dispersion:Dispersion",
    "mean-distance": "mean_distance:MeanDistance",
    "minimax": "minimax:Minimax",
}
