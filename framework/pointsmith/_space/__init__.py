"""The user's terms for a point, and their conversion to the embedded points of the algorithms."""
