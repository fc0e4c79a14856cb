"""The Kalman filter on a model's observations, with a diffuse start for unit roots.

The start along those is an unknown constant, which is estimated by least squares on the
innovations (de Jong 1991).
"""

from dataclasses import dataclass

import numpy as np

from solvers._estimation.observations import Observations
from solvers._estimation.state_space import StateSpace
from statespace import ModelError
from statespace._inside import Array, kalman_filter, listing

UNSEEN = 1e-7  # a variable with a smaller share on a unit root does not depend on it


class Singular(ModelError):
    """The model gives the observations no density."""


@dataclass(frozen=True)
class Filtered:
    """Z : the rows of L that are observed. P, U : the first state; see `StateSpace.start`.

    gains, variances, innovations : see `Innovated`. Given the start U delta, the innovations are
        their first column plus the others times delta. delta : its estimate.
    """

    Z: Array
    P: Array
    U: Array
    gains: Array
    variances: Array
    innovations: Array
    delta: Array
    log_likelihood: float


def filtered(space: StateSpace, observations: Observations, noise: Array) -> Filtered:
    rows = [space.names.index(name) for name in observations.names]
    A, Z, (P, U) = space.A, space.L[rows], space.start()
    data, Q = observations.values - space.rest[rows], space.B @ space.B.T
    gains, variances, news, end = kalman_filter(A, Z, Q, noise**2, P, U, data)
    if end < data.size:
        raise _singular(space, observations, noise, end)
    is_seen = data == data
    seen, F, sizes = news[is_seen], variances[is_seen], np.zeros(0)
    if U.size:
        sizes = np.linalg.norm(Z * space.units, axis=1)[np.nonzero(is_seen)[1]]
    density, delta = _density(seen, F, sizes)
    if n := observations.presample and is_seen[: observations.presample].sum():
        density -= _density(seen[:n], F[:n], sizes[:n])[0]
    return Filtered(Z, P, U, gains, variances, news, delta, density)


def _density(seen: Array, F: Array, sizes: Array) -> tuple[float, Array]:
    """Of these innovations with variances F; and the estimate of delta. `sizes` are those of the
    observed variables, and are empty without unit roots."""
    errors, count, logs, delta = seen[:, 0] / np.sqrt(F), len(F), np.log(F).sum(), np.zeros(0)
    if sizes.size:
        directions, lengths = _first_sightings(seen[:, 1:], sizes)
        basis, R = np.linalg.qr(seen[:, 1:] @ directions / np.sqrt(F)[:, None])
        delta = -directions @ np.linalg.solve(R, basis.T @ errors)
        errors, count = errors - basis @ (basis.T @ errors), count - len(lengths)
        logs += 2 * np.log(abs(R.diagonal()) / lengths).sum()
    return float(-(count * np.log(2 * np.pi) + logs + errors @ errors) / 2), delta


def _first_sightings(X: Array, sizes: Array) -> tuple[Array, Array]:
    """The directions that the rows of X add to the earlier ones, and by how much.

    Dividing by these lengths gives the density of the other observations given those first ones,
    which does not depend on the units of the states.
    """
    directions, lengths = np.zeros((X.shape[1], 0)), []
    for _ in range(X.shape[1]):
        norms = np.linalg.norm(X, axis=1)
        if not (new := np.flatnonzero(norms > UNSEEN * sizes)).size:
            break
        lengths.append(norms[new[0]])
        directions = np.column_stack([directions, X[new[0]] / lengths[-1]])
        X = X - np.outer(X @ directions[:, -1], directions[:, -1])
    return directions, np.array(lengths)


def _singular(space: StateSpace, observations: Observations, noise: Array, at: int) -> Singular:
    t, i = divmod(at, len(observations.names))
    name, names = observations.names[i], observations.names
    n_shocks, n_noises = int(space.B.any(axis=0).sum()), int(np.count_nonzero(noise))
    date = f"period {t}" if observations.dates is None else observations.dates[t]
    cause = (
        f"There are more observables ({len(names)}: {listing(names)}) than shocks ({n_shocks}) "
        f"and measurement errors ({n_noises}), so the model"
        if len(names) > n_shocks + n_noises
        else f"No shock moves '{name}' on its own, as when an equation ties it to other "
        "observables. So the model"
    )
    return Singular(
        f"The likelihood does not exist (stochastic singularity). {cause} predicts '{name}' in "
        f"{date} exactly from the other data. Add a shock, give it a measurement error with "
        f"noise={{'{name}': ...}}, or leave it out."
    )
