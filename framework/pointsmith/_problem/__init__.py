"""A validated problem, and the two interfaces that work on one: Criterion and Selector."""
