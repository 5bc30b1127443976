"""Criteria on a kernel's power function and determinant."""

#: Each plugin's name, and its module and class in this package.
CLASSES = {
    "fekete": "fekete:Fekete",
    "ivar": "ivar:IntegratedVariance",
    "power": "power:Power",
}
