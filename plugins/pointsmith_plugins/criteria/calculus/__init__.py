"""What the families' values, gradients and relaxations share."""
