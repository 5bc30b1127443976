"""Simulated annealing: its one loop, its moves and its cooling schedule."""
