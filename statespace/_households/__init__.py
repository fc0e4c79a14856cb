"""Households: grids, income, the backward step and the law of the distribution."""
