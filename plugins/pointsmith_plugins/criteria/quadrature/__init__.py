"""Criteria on how well weighted points integrate the functions of a kernel's space."""

#: Each plugin's name, and its module and class in this package.
CLASSES = {"mmd": "mmd:MaximumMeanDiscrepancy"}
