"""The first-order solution: Klein's QZ, on a lossless basis when the system is large."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from solvers._perturbation.pencil import BlanchardKahnError, Pencil, klein
from statespace import ModelError
from statespace._inside import TINY, Array, Linear, Lossless, Reiter, Sparse, lossless, thinned

WHOLE = 150  # unknowns up to which the whole system goes to QZ
_TOLERANCE = 1e-7
_DATES = 0, 1, 2, 4, 8, 16, 32  # of a response, at which the residual is taken
_PROBES = 20  # random mixes of the states, where there are too many to follow each


def first_order(system: Reiter, shrink: bool | None = None) -> Linear:
    if shrink is None:
        shrink = bool(system.households) and system.n_states + system.n_controls > WHOLE
    for effort in range(3) if shrink else (None,):
        try:
            linear = _on_bases(system, effort)
        except BlanchardKahnError:
            if effort != 0:  # not an artefact of the first basis
                raise
            continue
        if linear.residual < _TOLERANCE:
            return linear
    cause = (
        "The household's dynamics are ill-conditioned: check for a grid that is far too long or "
        "too short, or try another number of points."
        if system.households
        else "The equations are ill-conditioned: look for some that nearly follow from each other."
    )
    raise ModelError(
        f"The first-order solution leaves a residual of {linear.residual:.1e}. {cause}"
    )


def _on_bases(system: Reiter, effort: int | None) -> Linear:
    """Solve for s = R'x and y = C c, with orthonormal R and C that keep the aggregates; lift."""
    parts = [lossless(p.block, effort) for p in system.households]
    pencil, a = small_pencil(system, parts), system.n_aggregates
    g, now, k = klein(pencil), pencil.now, pencil.n_states
    own = np.split(g, np.cumsum([a, *(part.C.shape[1] for part in parts)]))
    L = np.vstack([own[0], *(part.C @ c for part, c in zip(parts, own[1:]))])
    R = block_diag(np.eye(system.n_lags), *(part.R for part in parts))
    A = now[:k, :k] + thinned(now[:k, k:]) @ g
    linear = Linear(system.H_x, _product(system, system.H_y, L), L, R, A, np.nan)
    return replace(linear, residual=_residual(system, linear))


def small_pencil(system: Reiter, parts: Sequence[Lossless]) -> Pencil:
    """In the lags, the households' distributions, the aggregates and the households' values."""
    m, a = system.n_lags, system.n_aggregates
    k = m + sum(part.R.shape[1] for part in parts)
    n = k + a + sum(part.C.shape[1] for part in parts)
    lead, now = np.eye(n), np.zeros((n, n))
    own = slice(k, k + a)
    now[:m, :m], now[:m, own] = system.H_x[:m, :m].toarray(), system.H_y[:m, :a].toarray()
    now[own, :m], now[own, own] = -system.G_x[:a, :m].toarray(), -system.G_y[:a, :a].toarray()
    lead[own, own] = system.G_next[:a, :a].toarray()
    first_state, first_value = m, k + a
    for p, part in zip(system.households, parts):
        d, w = first_state + np.arange(part.R.shape[1]), first_value + np.arange(part.C.shape[1])
        columns = np.concatenate([d, w, k + p.inputs])
        now[np.ix_(d, columns)] = np.hstack(part.advance)
        now[np.ix_(k + p.output_rows, np.append(d, w))] = np.hstack(part.aggregate[:2])
        now[w, w], lead[np.ix_(w, columns[len(d) :])] = -1, -np.hstack(part.expected)
        first_state, first_value = first_state + len(d), first_value + len(w)

    def padded(first: Any, second: Any, filler: Any) -> list[Any]:
        return [*first, *[filler] * (k - len(first)), *second, *[filler] * (n - k - len(second))]

    aggregates = system.aggregates
    units = padded(system.units[:m], system.units[m:], 1.0)
    variables = padded(aggregates.state_names(), aggregates.controls, "<household>")
    equations = padded([], system.equation_labels(), "<internal>")
    return Pencil(lead, now, k, np.array(units), variables, equations)


def _product(system: Reiter, G: Any, X: Array) -> Array:
    """Without households, the kernels would take longer to load than they save."""
    return Sparse(G)(X) if system.households else G @ X


def _residual(system: Reiter, linear: Linear) -> float:
    """The largest relative error of the unreduced equations along the states' own responses."""
    units = np.append(
        system.units[system.n_lags :], np.ones(system.n_controls - system.n_aggregates)
    )
    x = np.eye(system.n_states, system.n_lags) * system.units[: system.n_lags]
    for p in system.households:  # and along what each input does to the distribution
        x = np.hstack([x, system.H_y[:, p.inputs].toarray() * units[p.inputs]])
    if x.shape[1] > 2 * _PROBES:
        x = x @ np.random.default_rng(0).standard_normal((x.shape[1], _PROBES))
    n, parts = system.n_aggregates, (system.G_x, system.G_y, system.G_next)
    gross, (states, small) = list(map(abs, parts)), linear.path(x, _DATES[-1] + 1)
    now, ahead = (np.hstack([small[t + lead] for t in _DATES]) for lead in (0, 1))
    point = np.hstack([states[t] for t in _DATES]), linear.L @ now, linear.L @ ahead
    errors = abs(sum(_product(system, G, z) for G, z in zip(parts, point)))
    sizes = sum(_product(system, G, abs(z)) for G, z in zip(gross, point))
    scale = (gross[1] + gross[2])[:n] @ units + gross[0][:n, : system.n_lags] @ system.units[
        : system.n_lags
    ]
    scale = np.append(scale, units[n:])[:, None] + TINY
    error, size = (
        np.max(np.hsplit(np.asarray(z), len(_DATES)), axis=0) / scale for z in (errors, sizes)
    )
    # An aggregate that barely moves is judged against the largest response in the same equation's
    # terms to anything, and the values against the largest of them.
    size[n:] = size[n:].max(axis=0, initial=0)
    floor = 1e-6 * size.max(axis=1, initial=0)[:, None] + 1e-4 * size.max(axis=0, initial=0)
    return float((error / (size + floor + TINY)).max(initial=0))
