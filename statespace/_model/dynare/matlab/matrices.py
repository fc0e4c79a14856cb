"""Functions of small matrices, and of polynomials."""

import math
from collections.abc import Callable

import numpy as np
from scipy import linalg

from statespace._model.dynare.matlab.limits import check_size
from statespace._model.dynare.matlab.operators import MAX_SIDE, left_divided, small_matrix
from statespace._model.dynare.matlab.values import Value, numbers_of, reals_of, value_of


def _norm(value: Value, order: Value = 2.0) -> Value:
    array = small_matrix(value)
    order = {"inf": math.inf, "Inf": math.inf}.get(order, order)
    if 1 in array.shape:
        return value_of(np.linalg.norm(array.ravel(), 2 if order == "fro" else order))
    if order not in (1, 2, math.inf, "fro"):
        raise ValueError
    return value_of(np.linalg.norm(array, order))


def _vector(value: Value) -> np.ndarray:
    array = numbers_of(value)
    if min(array.shape) > 1 or array.size > MAX_SIDE:
        raise ValueError
    return array.ravel()


def _kron(a: Value, b: Value) -> Value:
    a, b = numbers_of(a), numbers_of(b)
    check_size(len(a) * len(b), a.shape[1] * b.shape[1])
    return value_of(np.kron(a, b))


def _eig(value: Value) -> Value:
    array = small_matrix(value)
    is_symmetric = np.array_equal(array, array.conj().T)
    return value_of((np.linalg.eigvalsh if is_symmetric else np.linalg.eigvals)(array)[:, None])


def _chol(value: Value, side: Value = "upper") -> Value:
    array = small_matrix(reals_of(value))
    is_upper = {"upper": True, "lower": False}[side]
    return value_of(np.linalg.cholesky(array.T).T if is_upper else np.linalg.cholesky(array))


def _polyval(coefficients: Value, x: Value) -> Value:
    check_size(_vector(coefficients).size / 10, numbers_of(x).size)
    return value_of(np.polyval(_vector(coefficients), numbers_of(x)))


def _of_matrix(function: Callable) -> Callable:
    return lambda value: value_of(function(small_matrix(value)))


MATRICES: dict[str, Callable[..., Value]] = {
    "inv": _of_matrix(lambda a: left_divided(a, np.eye(a.shape[1]))),
    "det": _of_matrix(np.linalg.det),
    "trace": _of_matrix(lambda a: np.trace(a.reshape(len(a), len(a)))),
    "rank": _of_matrix(np.linalg.matrix_rank),
    "pinv": _of_matrix(lambda a: np.linalg.pinv(a, max(a.shape) * np.finfo(float).eps)),
    "svd": _of_matrix(lambda a: np.linalg.svd(a, compute_uv=False)[:, None]),
    "expm": _of_matrix(linalg.expm),
    "eig": _eig,
    "chol": _chol,
    "norm": _norm,
    "kron": _kron,
    "dot": lambda a, b: value_of(np.vdot(_vector(a), _vector(b))),
    "roots": lambda p: value_of(np.roots(_vector(p))[:, None]),
    "polyval": _polyval,
}
