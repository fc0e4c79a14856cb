"""Aggregate equations: from text to sparse derivative tensors."""
