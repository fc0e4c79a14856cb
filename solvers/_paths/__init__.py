"""Nonlinear paths, and solutions held against them."""
