"""Weighted least squares on a sparse basis, by CHOLMOD if scikit-sparse is there."""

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
        from sksparse.cholmod import cholesky
    except ImportError:
        return splu(normal).solve(weighted.toarray())
    return cholesky(normal)(weighted.toarray())
