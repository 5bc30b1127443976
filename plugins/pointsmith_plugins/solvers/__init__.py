"""How a relaxation is solved."""
