"""Weighted least squares on a sparse basis, by CHOLMOD if scikit-sparse is there."""

import importlib
from typing import Any

from scipy import sparse
from scipy.sparse.linalg import splu

from statespace._inside import Array


def projector(basis: Any, weights: Array) -> Array:
    """(B' W B)^-1 B' W, which maps values to the coefficients that fit them best."""
    B = sparse.csc_array(basis)
    weighted = B.T @ sparse.diags_array(weights)
    normal = sparse.csc_matrix(weighted @ B)
    try:
        cholmod = importlib.import_module("sksparse.cholmod")
    except ImportError:
        return splu(normal).solve(weighted.toarray())
    if hasattr(cholmod, "cho_factor"):  # from 0.5, in which `cholesky` returns the triangle
        return cholmod.cho_factor(sparse.csc_array(normal)).solve(weighted.toarray())
    return cholmod.cholesky(normal)(weighted.toarray())
