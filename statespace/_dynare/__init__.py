"""Models from Dynare files."""
