"""The first-order solution: Klein's QZ, on a lossless basis when the system is large."""

from typing import Any

import numpy as np
from scipy import sparse

from reduction._krylov import lossless_bases
from solvers._klein import BlanchardKahnError, Pencil, klein
from statespace._dynamics.linear import Linear
from statespace._errors import ModelError
from statespace._frozen import Array
from statespace._system import System

DENSE = 150  # unknowns up to which the whole system goes to QZ
_TOLERANCE = 1e-7


def first_order(system: System, lossless: bool | None = None) -> Linear:
    n_x, n_y = system.n_states, system.n_controls
    if lossless is None:
        lossless = bool(system._households) and n_x + n_y > DENSE
    if not lossless:
        return _on_bases(system, np.eye(n_x), np.eye(n_y))
    for effort in range(3):
        try:
            linear = _on_bases(system, *lossless_bases(system, effort))
        except BlanchardKahnError:
            if effort:  # not an artefact of the first basis
                raise
            continue
        if linear.residual < _TOLERANCE:
            return linear
    raise ModelError(
        f"The first-order solution leaves a residual of {linear.residual:.1e}, even on an enlarged "
        "basis. The household's dynamics are ill-conditioned: check for a grid that is far too "
        "long or too short, or try another number of points."
    )


def _on_bases(system: System, R: Array, C: Array) -> Linear:
    """Solve for s = R'x and y = C c, with orthonormal R and C that keep the aggregates; lift."""
    k, n = R.shape[1], R.shape[1] + C.shape[1]
    lead = np.eye(n)
    lead[k:, k:] = C.T @ (system.G_next @ C)
    H_x, H_y = R.T @ (system.H_x @ R), R.T @ (system.H_y @ C)
    now = np.block([[H_x, H_y], [-C.T @ (system.G_x @ R), -C.T @ (system.G_y @ C)]])

    def padded(first: Any, second: Any, filler: Any) -> list[Any]:
        return [*first, *[filler] * (k - len(first)), *second, *[filler] * (n - k - len(second))]

    aggregates = system._aggregates
    rest = np.where(system._z == 0, 1.0, abs(system._z))
    units = padded(rest[: system._n_lags], rest[system._n_lags :][: system._n_aggregates], 1.0)
    variables = padded(aggregates.state_names(), aggregates.controls, "<household>")
    equations = padded([], system._equation_labels(), "<internal>")
    g = klein(Pencil(lead, now, k, np.array(units), variables, equations))
    L = C @ g
    return Linear(system.H_x, system.H_y @ L, L, R, H_x + H_y @ g, _residual(system, L, R))


def _residual(system: System, L: Array, R: Array) -> float:
    """The largest relative error of the unreduced equations along the states' own responses."""
    x = sparse.eye_array(system.n_states, system._n_lags).toarray()
    for p in system._households:  # and along what each input does to the distribution
        x = np.hstack([x, system.H_y[:, p.inputs].toarray()])
    n, errors, sizes = system._n_aggregates, [], []
    gross = abs(system.G_x), abs(system.G_y), abs(system.G_next)
    y = L @ (R.T @ x)
    for t in range(33):
        later = system.H_x @ x + system.H_y @ y
        ahead = L @ (R.T @ later)
        if t & (t - 1) == 0:
            errors.append(abs(system.G_x @ x + system.G_y @ y + system.G_next @ ahead))
            sizes.append(sum(G @ abs(z) for G, z in zip(gross, (x, y, ahead))))
        x, y = later, ahead
    error, size = np.max(errors, axis=0), np.max(sizes, axis=0)
    # An aggregate that barely moves is judged against the largest response in the same equation's
    # terms to anything, and the values against the largest of them.
    size[n:] = size[n:].max(axis=0, initial=0)
    floor = 1e-6 * size.max(axis=1, initial=0)[:, None] + 1e-4 * size.max(axis=0, initial=0)
    return float((error / (size + floor + 1e-300)).max(initial=0))
