"""Which functions are to be approximated."""
