"""How n points are found."""
