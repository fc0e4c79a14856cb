"""Exact derivatives of NumPy code: trace it once, then push many directions through the tape."""
