"""Means and autocovariances of the pruned system, in closed form.

In Wick products f = (v, :vv:, w, :vvv:, :wv:) the system is linear,

    s' = A s + F f,    y = G s + D f,    E f' = (block triangular) f,

so its covariances solve one Stein equation for each block. The third-order state is never
projected on W: it is part of s, which holds all that any reported variable can see.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from statespace._base import Array, budget, check_fits
from statespace._dynamics.cumulants import Cumulants
from statespace._dynamics.pruned import Pruned, Terms
from statespace._model import Innovations
from statespace._numerics import UNIT_ROOT, Modes, Powers, mode_products, stein, symmetric

Blocks = dict[str, Array]  # by the factors of a product; a row axis, then one axis for each factor
_AFFORDABLE = 1e7  # entries of the largest cumulant


@dataclass(frozen=True)
class Driven:
    """A pruned system whose shocks enter through v alone, with the coefficients `linear`."""

    system: Pruned
    linear: Array  # rows [s; y]
    B: Array  # v' = H v + B u
    exact: int  # the leading entries of v and w that are aggregates, each in its own units

    @classmethod
    def of(cls, system: Pruned, loading: Array, exact: int) -> "Driven":
        pick = np.eye(len(system.H), len(loading))
        on_shocks = np.vstack([system.A, system.G])[:, : len(loading)]
        return cls(system, on_shocks @ pick.T, pick @ loading, exact)

    def restricted(self, V: Array, W: Array) -> "Driven":
        old = self.system
        drive = old.drive.restricted(V, W).rows(lambda Z: W.T @ Z)
        terms = old.terms.restricted(V, W)
        new = replace(old, H=V.T @ old.H @ V, J=W.T @ old.J @ W, terms=terms, drive=drive)
        return Driven(new, self.linear @ V, V.T @ self.B, self.exact)


def compressed(model: Driven) -> Driven:
    """Drop directions that the shocks barely move, if the cumulants would be too large."""
    system, exact = model.system, model.exact
    r, q, order = len(system.H), len(system.J), system.terms.order

    def size(r: int, q: int) -> float:
        return r**3 / 10 if order < 3 else (r * q) ** 2

    if order == 1 or r == exact or size(r, q) < _AFFORDABLE or _unit_roots(system.H)[0].size:
        return model
    variance = stein(Powers(system.H), model.B @ model.B.T, Modes([system.H.T]))
    spaces = [linalg.eigh(variance[exact:, exact:])]
    if order > 2:
        F = symmetric(r, 2).unpack(system.drive.vv).reshape(q, -1)
        mean = linalg.solve(np.eye(q) - system.J, F @ variance.ravel() + system.drive.ss)
        news = mode_products(F, [variance] * 2) @ F.T
        variance = stein(Powers(system.J), news, Modes([system.J.T]))
        spaces.append(linalg.eigh((variance + np.outer(mean, mean) / 100)[exact:, exact:]))
    for tolerance in 10 ** np.arange(-7, -3.4, 0.5):
        kept = [U[:, s > tolerance**2 * s.max(initial=0)] for s, U in spaces]
        if size(exact + kept[0].shape[1], exact + kept[-1].shape[1]) < _AFFORDABLE:
            break
    V, W = (linalg.block_diag(np.eye(exact), U) for U in (kept[0], kept[-1]))
    return model.restricted(V, W if order > 2 else np.eye(q))


def _unit_roots(A: Array) -> tuple[Array, Array]:
    """Orthonormal bases of the space of unit roots, and of the rest, which moves on its own."""
    if abs(np.linalg.eigvals(A)).max(initial=0) < 1 - UNIT_ROOT:
        return np.zeros((len(A), 0)), np.eye(len(A))
    _, Z, n = linalg.schur(A, sort=lambda re, im: np.hypot(re, im) >= 1 - UNIT_ROOT)
    return Z[:, :n], Z[:, n:]


def _invariant_span(J: Array, basis: Array, more: Array) -> Array:
    """The invariant space `basis`, widened by all that J reaches from `more`."""
    while more.size:
        U, s, _ = np.linalg.svd(more - basis @ (basis.T @ more), full_matrices=False)
        basis, more = np.hstack([basis, U[:, s > 1e-10]]), J @ U[:, s > 1e-10]
    return basis


def without_unit_roots(model: Driven) -> tuple[Driven, Array]:
    """The stationary part of the system, and which variables depend on the other part."""
    system, k = model.system, len(model.system.A)
    (S_unit, S), (V_unit, V), (W_unit, W) = map(_unit_roots, (system.A, system.H, system.J))
    if not S_unit.size + V_unit.size + W_unit.size:
        return model, np.zeros(len(system.G), dtype=bool)

    def stable_rows(Z: Array) -> Array:
        return np.vstack([S.T @ Z[:k], Z[k:]])

    def loads(X: Array, unit: Array) -> Array:
        """By row: whether coefficients, along their last axis, load on the unit roots."""
        flat = X.reshape(len(X), -1, len(unit)) if X.size else np.zeros((len(X), 0, len(unit)))
        size = np.linalg.norm(flat, axis=(1, 2))
        return np.linalg.norm(flat @ unit, axis=(1, 2)) > 1e-7 * size + 1e-12 * size.max(initial=0)

    A, G, terms = S.T @ system.A @ S, system.G @ S, system.terms.rows(stable_rows)
    r, tainted = len(system.H), np.zeros(len(A) + len(G), dtype=bool)
    if terms.order > 1:
        tainted |= loads(symmetric(r, 2).unpack(terms.vv), V_unit)
    if terms.order > 2:
        drive = symmetric(r, 2).unpack(system.drive.vv)
        fed = (drive @ V_unit).reshape(len(drive), -1)
        W_unit = _invariant_span(system.J, W_unit, fed / (np.linalg.norm(drive) or 1.0))
        tainted |= loads(symmetric(r, 3).unpack(terms.vvv), V_unit) | loads(terms.ssv, V_unit)
        tainted |= loads(terms.vw, W_unit) | loads(terms.vw.swapaxes(1, 2), V_unit)
    flagged = tainted[len(A) :] | loads(system.G, S_unit)
    reach = np.eye(len(A))[:, tainted[: len(A)]]
    for _ in range(len(A) if reach.size else 0):
        flagged |= loads(G, reach)
        reach = A @ reach
    # Shocks are never unit roots, so `linear` is unharmed by dropping those of v.
    stable = Driven(replace(system, A=A, G=G, terms=terms), stable_rows(model.linear), model.B, r)
    return stable.restricted(V, W), flagged


def autocovariances(model: Driven, shocks: Innovations, lags: int) -> tuple[Array, Array]:
    """The means' distance from the steady state, and C[lag, i, j] = cov(y_i[t], y_j[t + lag])."""
    system = model.system
    A, G, H, J, terms = system.A, system.G, system.H, system.J, system.terms
    k, r, q = len(A), len(H), len(J)
    largest = (k + len(G)) * r**terms.order
    needed = 8 * (7 * largest + 6 * (r * q) ** 2 * (terms.order > 2))
    what = f"The closed form of the moments, at order {terms.order} on {r} directions,"
    check_fits(needed, budget(), what, "Use a lower order, or average a long simulation.")
    drive = symmetric(r, 2).unpack(system.drive.vv) / 2 if terms.order > 2 else np.zeros((q, r, r))
    cumulants = Cumulants(H, model.B, shocks.cumulants, J, drive, terms.order, model.exact)
    constant, coefficients = _wick_form(model, terms, drive, cumulants)
    mean = G @ np.linalg.solve(np.eye(k) - A, constant[:k]) + constant[k:]

    keys = ["v", "vv", "w", "vvv", "wv"][: (1, 2, 5)[terms.order - 1]]
    modes = {key: Modes([(J if leg == "w" else H).T for leg in key]) for key in keys}
    flat = {key: _flat(X) for key, X in coefficients.items()}
    with_f = {}  # cov(F f and D f, f)
    for key in keys:
        with_f[key] = np.zeros((len(constant), q ** key.count("w") * r ** key.count("v")))
        for factors, X in coefficients.items():
            if X.size and (part := cumulants.joint((X, factors), (None, key))) is not None:
                with_f[key] += _flat(part)

    def spill(key: str, X: Blocks) -> Array | float:
        """What the other blocks of f add to the expectation of this one."""
        if key == "w":
            return X["vv"] @ _flat(drive).T
        if key != "wv":
            return 0.0
        n = len(X["v"])
        products = np.swapaxes(X["vvv"].reshape(n, r, r * r) @ _flat(drive).T, 1, 2)
        products = products + 2 * np.tensordot(X["v"], drive, (1, 2)) @ cumulants.known["vv"]
        return _flat(products @ H.T)

    def contract(X: Blocks) -> Array:
        """cov(., F f and D f) from cov(., f)."""
        return sum((X[key] @ flat[key].T for key in flat if key != "v"), X["v"] @ flat["v"].T)

    powers = Powers(A)
    s_f: Blocks = {}  # cov(s, f)
    next_f: Blocks = {}  # cov(s', f)
    for key in keys:
        s_f[key] = stein(powers, modes[key](with_f[key][:k]) + spill(key, next_f), modes[key])
        next_f[key] = A @ s_f[key] + with_f[key][:k]
    across, own = contract(s_f), contract(with_f)
    news = A @ across[:, :k]
    variance = stein(powers, news + news.T + own[:k, :k], Modes([A.T]))

    y_s = G @ variance + across[:, k:].T
    y_f = {key: G @ s_f[key] + with_f[key][k:] for key in keys}
    covariances = []
    for lag in range(lags + 1):
        y_terms = contract(y_f)
        covariances.append(y_s @ G.T + y_terms[:, k:])
        if lag < lags:
            y_s = y_s @ A.T + y_terms[:, :k]
            y_f = {key: modes[key](y_f[key]) + spill(key, y_f) for key in keys}
    return mean, np.array(covariances)


def _flat(X: Array) -> Array:
    return X.reshape(len(X), int(np.prod(X.shape[1:])))


def _wick_form(
    model: Driven, terms: Terms, drive: Array, cumulants: Cumulants
) -> tuple[Array, Blocks]:
    """The polynomial terms as a constant and coefficients on Wick products."""
    r, constant, coefficients = cumulants.r, np.zeros(len(model.linear)), {"v": model.linear}
    if terms.order > 1:
        coefficients["vv"] = symmetric(r, 2).unpack(terms.vv / 2)
        constant += terms.ss / 2 + cumulants.mean(coefficients["vv"], "vv")
    if terms.order > 2:
        push = model.system.drive.ss / 2 + cumulants.mean(drive, "vv")
        w_mean = np.linalg.solve(np.eye(cumulants.q) - model.system.J, push)
        cubic = coefficients["vvv"] = symmetric(r, 3).unpack(terms.vvv / 6)
        mixed = coefficients["wv"] = np.ascontiguousarray(terms.vw.swapaxes(1, 2))
        traced = cubic.reshape(len(cubic), r, r * r) @ cumulants.known["vv"].ravel()
        coefficients["v"] = model.linear + terms.ssv / 2 + terms.vw @ w_mean + 3 * traced
        constant += terms.sss / 6 + cumulants.mean(cubic, "vvv") + cumulants.mean(mixed, "wv")
    return constant, coefficients


def variance_shares(model: Driven) -> Array:
    """(variables, shocks): the share of each first-order variance that is due to each shock."""
    A, G, k = model.system.A, model.system.G, len(model.system.A)
    powers, parts = Powers(A), np.zeros((len(G), model.B.shape[1]))
    for j, impact in enumerate((model.linear @ model.B).T):
        variance = stein(powers, np.outer(impact[:k], impact[:k]), Modes([A.T]))
        parts[:, j] = np.maximum(np.sum(G @ variance * G, axis=1), 0) + impact[k:] ** 2
    with np.errstate(invalid="ignore"):
        return parts / parts.sum(axis=1, keepdims=True)
