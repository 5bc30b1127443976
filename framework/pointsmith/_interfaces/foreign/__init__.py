"""Functions and other libraries' objects, as kernels. No library is imported for them."""
