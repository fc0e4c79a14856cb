"""Means and autocovariances of the pruned system, in closed form.

In Wick products f = (v, :vv:, :vvv:, w, :vw:) the system is linear,

    s' = A s + F f,    y = G s + D f,    E f' = (block triangular) f,

so its covariances solve one Stein equation for each block. The third-order state is never
projected on W: it is part of s, which holds all that any reported variable can see.
"""

from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
from scipy import linalg

from statespace._base import Array, budget, check_fits
from statespace._dynamics.accumulation import Axes, Mover, accumulated
from statespace._dynamics.cumulants import Blocks, Cumulants
from statespace._dynamics.first_state import FirstState
from statespace._dynamics.packed import counted, split_index, transformed
from statespace._dynamics.pruned import Pruned
from statespace._model import Innovations
from statespace._numerics import UNIT_ROOT, Modes, Powers, mode_products, stein, symmetric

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


def _decays(A: Array) -> bool:
    """Whether a power of A is small enough to prove that it has no unit root."""
    powers = Powers(A)
    with np.errstate(all="ignore"):
        return any(abs(powers[n]).sum(axis=1).max(initial=0) < 0.5 for n in range(12))


def _unit_roots(A: Array) -> tuple[Array, Array]:
    """Orthonormal bases of the space of unit roots, and of the rest, which moves on its own."""
    if _decays(A) or abs(np.linalg.eigvals(A)).max(initial=0) < 1 - UNIT_ROOT:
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
    v = FirstState(H, model.B, shocks.cumulants, terms.order, model.exact)
    model, joint = _with_second_state(model, v) if terms.order > 2 else (model, None)
    constant, coefficients = _wick_form(model, v, joint)
    mean = G @ np.linalg.solve(np.eye(k) - A, constant[:k]) + constant[k:]
    with_f = _with_products(coefficients, v, joint)  # cov(f, F f and D f)
    weights = {key: X if "w" in key else counted(X, r, len(key)) for key, X in coefficients.items()}

    def contract(X: Blocks) -> Array:
        """cov(., F f and D f) from cov(f, .)."""
        parts = (np.tensordot(X[key], Z, (range(Z.ndim - 1),) * 2) for key, Z in weights.items())
        return reduce(np.add, parts)

    s_f: Blocks = {}  # cov(f, s)
    next_f: Blocks = {}  # cov(f, s')
    of_s = Mover(A), 1
    for key in sorted(with_f, key=lambda key: "w" in key):
        news = _with_w_moved(key, with_f[key][..., :k], next_f, joint)
        s_f[key] = accumulated([*_axes(key, v, joint), of_s], news, moves_news="v" in key)
        if "w" not in key:
            next_f[key] = np.tensordot(s_f[key], A.T, 1) + with_f[key][..., :k]
    across, own = contract(s_f), contract(with_f)
    news = A @ across[:, :k]
    variance = accumulated([of_s] * 2, news + news.T + own[:k, :k])

    y_s = G @ variance + across[:, k:].T
    y_f = {key: np.tensordot(X, G.T, 1) + with_f[key][..., k:] for key, X in s_f.items()}
    covariances = []
    for lag in range(lags + 1):
        y_terms = contract(y_f)
        covariances.append(y_s @ G.T + y_terms[:, k:])
        if lag < lags:
            y_s = y_s @ A.T + y_terms[:, :k]
            y_f = _a_period_later(y_f, v, joint)
    return mean, np.array(covariances)


def _with_second_state(model: Driven, v: FirstState) -> tuple[Driven, Cumulants]:
    """The cumulants of v and w; and the model, with w on its eigenvectors if that saves work."""
    system, F = model.system, model.system.drive.vv.T / 2
    news = v.covariance(F, 2, 2).T @ counted(F, v.r, 2)
    roughly = accumulated([(Mover(system.J), 1)] * 2, news)
    law = Mover.with_variance(system.J, roughly, model.exact)
    if law.pays_to_turn(F.size * len(system.J) // 2):
        drive = system.drive.rows(lambda Z: law.eigen.inverse @ Z)
        terms, law = replace(system.terms, vw=system.terms.vw @ law.eigen.basis), law.turned()
        model = replace(model, system=replace(system, J=law.M, terms=terms, drive=drive))
    return model, Cumulants(v, law, model.system.drive.vv.T / 2)


def _with_products(coefficients: Blocks, v: FirstState, joint: Cumulants | None) -> Blocks:
    """The covariances of a polynomial with each block of f."""
    plain = {key: X for key, X in coefficients.items() if "w" not in key}
    found = {} if joint is None else joint.covariances(coefficients)
    for key in plain:
        for factors, X in plain.items():
            part = v.covariance(X, len(factors), len(key))
            found[key] = np.add(part, found.get(key, 0), out=part)
    return found


def _axes(key: str, v: FirstState, joint: Cumulants | None) -> Axes:
    of_v = [(v.law, key.count("v"))] if "v" in key else []
    return of_v if joint is None or "w" not in key else [*of_v, (joint.law, 1)]


def _with_w_moved(key: str, X: Array, others: Blocks, joint: Cumulants | None) -> Array:
    """The covariances X of one block of f, with w' in place of w; the `others` drive it."""
    if joint is None or "w" not in key:
        return X
    r, drive = joint.r, counted(joint.F, joint.r, 2).T
    if key == "w":
        return joint.J @ X + drive @ others["vv"]
    paired = np.tensordot(joint.v.variance, split_index(joint.F, r, 2), 1).swapaxes(1, 2)
    return joint.J @ X + drive @ split_index(others["vvv"], r, 3) + 2 * paired @ others["v"]


def _a_period_later(X: Blocks, v: FirstState, joint: Cumulants | None) -> Blocks:
    """cov(f', .) from cov(f, .), for what is known today."""
    later = {key: _with_w_moved(key, block, X, joint) for key, block in X.items()}
    return later | {key: transformed(v.H, later[key], key.count("v")) for key in X if "v" in key}


def _wick_form(model: Driven, v: FirstState, joint: Cumulants | None) -> tuple[Array, Blocks]:
    """The polynomial terms as a constant and coefficients on Wick products."""
    terms, r = model.system.terms, v.r
    constant, coefficients = np.zeros(len(model.linear)), {"v": model.linear.T}
    if terms.order == 1:
        return constant, coefficients
    pairs = symmetric(r, 2)
    squares = pairs.multiplicity * pairs.pack(v.variance[None])[0]
    coefficients["vv"] = np.ascontiguousarray(terms.vv.T) / 2
    constant += (terms.ss + terms.vv @ squares) / 2
    if joint is not None:
        push = model.system.drive.ss / 2 + squares @ joint.F
        w_mean = np.linalg.solve(np.eye(joint.q) - joint.J, push)
        cubic = coefficients["vvv"] = np.ascontiguousarray(terms.vvv.T) / 6
        mixed = coefficients["vw"] = np.ascontiguousarray(np.moveaxis(terms.vw, 0, 2))
        traced = squares @ split_index(cubic, r, 3)
        coefficients["v"] = (model.linear + terms.ssv / 2).T + w_mean @ mixed + 3 * traced
        skewed = v.higher[3].weights @ v.higher[3].at_atoms(cubic, 3)
        constant += terms.sss / 6 + skewed + np.tensordot(joint.vw, mixed, 2)
    return constant, coefficients


def variance_shares(A: Array, G: Array, impacts: Array) -> Array:
    """(variables, shocks): the share of each first-order variance that is due to each shock.

    impacts : each shock's effect on [s'; y].
    """
    k, powers, parts = len(A), Powers(A), np.zeros((len(G), impacts.shape[1]))
    for j, impact in enumerate(impacts.T):
        variance = stein(powers, np.outer(impact[:k], impact[:k]), Modes([A.T]))
        parts[:, j] = np.maximum(np.sum(G @ variance * G, axis=1), 0) + impact[k:] ** 2
    with np.errstate(invalid="ignore"):
        return parts / parts.sum(axis=1, keepdims=True)
