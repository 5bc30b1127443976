"""Pictures. Importing a module of this package loads matplotlib."""

PICTURES = (".png", ".svg", ".pdf")
