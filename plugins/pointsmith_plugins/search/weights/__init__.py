"""From the weights of a relaxation to points."""
