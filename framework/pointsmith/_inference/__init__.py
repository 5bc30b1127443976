"""What a set of points reveals: the power function of a kernel, the posterior of a model."""
