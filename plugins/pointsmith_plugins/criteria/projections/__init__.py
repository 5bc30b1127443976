"""Criteria that look at every projection of the points onto some of the axes."""

#: Each plugin's name, and its module and class in this package.
CLASSES = {
    "clhs": "clhs:Clhs",
    "discrepancy": "discrepancy:Discrepancy",
    "maxpro": "maxpro:MaxPro",
}
