"""Factors of the first-order solution (Bayer, Born and Luetticke 2024)."""

import numpy as np

from reduction._common import chosen_households, reduced
from statespace import ModelError, Solution, SteadyState
from statespace._inside import (
    Array,
    Coordinates,
    Copula,
    Factors,
    Placed,
    Tuples,
    check_tolerance,
    conversion,
    core,
    gramian_root,
    principal,
    stepping,
    unit_columns,
)

_PERSISTENCE = (0.0, 0.9, 0.99)  # of the changes in each input that the factors cover
# These matter at higher orders only, so they need fewer digits than the shocks' own responses.
# A linear law's second order is the rougher, and needs more.
_INPUT_WEIGHT, _CURVATURE_WEIGHT, _ROUGH_WEIGHT = 3e-4, 3e-5, 1e-2


def factor(
    solution: Solution,
    tolerance: float = 1e-13,
    *,
    richer: Solution | None = None,
    inputs: bool = True,
    values: bool = False,
    household: str | None = None,
) -> SteadyState:
    """Keep the directions in which the distribution moves at first order.

    After `copula` the marginals stay whole, and the copula's coefficients are reduced.

    tolerance : keep the eigenvectors of the covariance above this share of the largest eigenvalue;
        0 keeps all. Each shock's covariance is normalised first.
    richer : a solution of the same households in a model with more shocks, to cover as well.
    inputs : also cover what the model's own shocks leave alone at first order but move at higher
        ones: the responses to each of the household's inputs, and to its own curvature.
    values : reduce the values in the same way.
    household : the block to reduce; by default all.
    """
    for given in (solution, solution if richer is None else richer):
        if not isinstance(given, Solution):
            raise ModelError(
                f"reduction.factor needs a first-order solution, not a {type(given).__name__}; "
                "write reduction.factor(solvers.perturb(steady, order=1))."
            )
    check_tolerance(tolerance)
    changes = {}
    for name in chosen_households(solution.steady, "factor", household):
        p = core(solution).system.placed(name)
        paths = _shock_paths(solution)
        roots = [(root, 1.0) for root in _roots(solution, p, paths)]
        if richer is not None:
            roots += [(root, 1.0) for root in _borrowed_roots(richer, p)]
        if inputs:
            roots += [(root, _INPUT_WEIGHT) for root in _input_roots(p)]
            weight = _ROUGH_WEIGHT if p.block.period.law.is_linear else _CURVATURE_WEIGHT
            roots += [(_curvature_root(solution, p, Z), weight) for Z in paths]
        charts: dict[str, Coordinates] = {}
        for part in ("distribution", "values")[: 1 + bool(values)]:
            inner = getattr(p.block, part)
            whole = inner.n_marginal if isinstance(inner, Copula | Factors) else 0
            pieces = [(root[part][whole:], weight) for root, weight in roots]
            charts[part] = Factors(inner, whole, _dominant(pieces, inner.size - whole, tolerance))
        changes[name] = charts
    return reduced(solution.steady, "factor", changes)


Root = dict[str, Array]  # for "distribution" and "values": Z, with Z Z' a covariance


def _shock_paths(solution: Solution) -> list[Array]:
    """For each shock, a root of the covariance of all states."""
    impulses = np.eye(solution.n_states, len(solution.steady.model.shocks))
    return [gramian_root(core(solution).linear.after, e[:, None], 1e-12, 1.05) for e in impulses.T]


def _roots(solution: Solution, p: Placed, paths: list[Array]) -> list[Root]:
    g = core(solution).linear.g
    return [{"distribution": Z[p.states], "values": g(Z)[p.values]} for Z in paths]


def _curvature_root(solution: Solution, p: Placed, Z: Array) -> Root:
    """Where the household's second derivatives push it, along a shock's main directions."""
    linear, system = core(solution).linear, core(solution).system
    X = Z @ np.linalg.svd(Z[p.states], full_matrices=False)[2][:6].T
    z = np.vstack([X, linear.g(X), linear.g(linear.h(X))[system.forward]])
    Q = system.curvature([z], Tuples(np.array(np.triu_indices(X.shape[1]))))
    laws = {
        "distribution": (p.block.jacobians.advance[0], Q[p.states]),
        "values": (p.block.jacobians.expected[0], Q[system.n_states + p.values]),
    }
    return {
        part: gramian_root(stepping(T.dot), push, 1e-4, 1.25) for part, (T, push) in laws.items()
    }


def _borrowed_roots(richer: Solution, p: Placed) -> list[Root]:
    """The richer model's, carried through the grid into this one's coordinates."""
    household = p.block.period
    same = core(richer).steady.households.get(household.name)
    if same is None or not same.fits(household):
        raise ModelError(
            f"richer= must solve a model with the household '{household.name}' on the same grid "
            "and under the same law; add shocks to the model and change nothing else."
        )
    other = core(richer).system.placed(household.name)
    roots = _roots(richer, other, _shock_paths(richer))
    for part in ("distribution", "values"):
        target = getattr(p.block, part)
        tape = conversion(getattr(other.block, part), target)
        for root in roots:
            moved = tape.push([[root[part]]])[0][0]
            root[part] = np.zeros((target.size, 0)) if moved is None else moved
    return roots


def _input_roots(p: Placed) -> list[Root]:
    """The household's own responses to a surprise in one input, which then decays."""
    (M, P), (move, D_w, D_p) = p.block.jacobians.expected, p.block.jacobians.advance
    rho = np.tile(_PERSISTENCE, P.shape[1])
    news, direct = (np.repeat(J.toarray(), len(_PERSISTENCE), axis=1) for J in (P, D_p))
    w, term = rho * news, rho * news
    for _ in range(3000):  # the sum over future periods
        term = rho * (M @ term)
        w += term
        if not 1e-9 * abs(w).max(initial=0) < abs(term).max(initial=0) < 1e100:
            break
    roots = []
    for j, push in enumerate((D_w @ w + direct).T):
        size = np.linalg.norm(push)

        def step(X: Array, push: Array = push / (size or 1), rho: float = rho[j]) -> Array:
            return np.vstack([move @ X[:-1] + np.outer(push, X[-1]), rho * X[-1:]])

        Z = gramian_root(stepping(step), np.append(0 * push, 1)[:, None], 1e-8, 1.1, horizon=512)[
            :-1
        ]
        roots.append({"distribution": Z, "values": unit_columns(np.c_[w[:, j], news[:, j]])})
    return roots


def _dominant(pieces: list[tuple[Array, float]], size: int, tolerance: float) -> Array:
    """The leading eigenvectors of a weighted sum of normalised covariances, given by their roots.

    Pieces of a weight below one are safeguards. So that they do not undo the reduction, they fill
    the basis only up to two fifths of the block, or 72 directions if that is more.
    """
    if tolerance == 0:
        return np.eye(size)

    def leading(least: float) -> Array:
        Z = [w * X / np.linalg.norm(X) for X, w in pieces if w >= least and X.any()]
        U, s = principal(np.hstack([np.zeros((size, 0)), *Z]), 0.0)
        return U[:, s**2 > tolerance * s.max(initial=0) ** 2]

    return leading(0)[:, : max(2 * size // 5, 72, leading(1).shape[1] + 20)]
