"""What the new points must satisfy together. Each constraint is one `Rule`."""
