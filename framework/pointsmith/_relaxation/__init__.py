"""The convex relaxation, and what its solvers share."""
