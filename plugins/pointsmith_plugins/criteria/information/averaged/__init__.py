"""The mean of a criterion on the information matrix, over ranges of the parameters."""
