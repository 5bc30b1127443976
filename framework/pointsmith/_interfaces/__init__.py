"""The interfaces that describe a problem: Domain, Kernel and Model."""
