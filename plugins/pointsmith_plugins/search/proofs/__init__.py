"""Proofs of optimality that serve any criterion with a convex relaxation."""
