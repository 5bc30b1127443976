"""Fitting a kernel to pilot samples."""
