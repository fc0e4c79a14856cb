"""Households: their grids and income, the stages of a period, laws and statistics."""
