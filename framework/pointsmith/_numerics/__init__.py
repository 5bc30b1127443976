"""Numerical parts that the framework and the plugins share."""
