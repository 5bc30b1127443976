"""`pointsmith new-plugin`."""
