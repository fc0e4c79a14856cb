"""Finite Markov chains for what is exogenous to a household."""

from typing import Any

import numpy as np
from scipy.sparse import csgraph

from statespace._base import Array, Immutable, ModelError, listing, read_only, refuse


class MarkovChain(Immutable):
    """`values[i]` is followed by `values[j]` with probability `transition[i][j]`.

    shares : the population's shares of groups that never mix (permanent types), in the order of
        their first states; or one share for each state, which are added up by group.
    `stationary` holds the long-run probabilities of the states.
    """

    def __init__(self, values: Any, transition: Any, *, shares: Any = None) -> None:
        self.values = read_only(values, "The values of a Markov chain")
        if self.values.ndim != 1 or not self.values.size or not np.isfinite(self.values).all():
            raise ModelError(f"The values of a Markov chain are {values}; give a list of numbers.")
        self.transition = checked_transition(transition, len(self.values))
        groups = closed_groups(self.transition)
        masses = _group_shares(groups, shares, len(self.values))
        self.stationary = read_only(stationary(self.transition, groups, masses))

    @property
    def mean(self) -> float:
        """The stationary mean of the values."""
        return float(self.stationary @ self.values)

    def moments(self, *, log: bool = False) -> dict[str, float]:
        """The chain's own mean, standard deviations and autocorrelation, of values or logs."""
        if log and (self.values <= 0).any():
            raise ModelError("The chain has values of zero or less; ask for log=False.")
        x = np.log(self.values) if log else self.values
        p, mean = self.stationary, self.stationary @ x
        x = x - mean
        variance, expected = p @ x**2, self.transition @ x
        return {
            "mean": float(mean),
            "sigma_stationary": float(np.sqrt(variance)),
            "sigma_innovation": float(np.sqrt(max(variance - p @ expected**2, 0))),
            "rho": float(p @ (x * expected) / variance) if variance > 0 else 0.0,
        }

    def __repr__(self) -> str:
        log = bool((self.values > 0).all())
        m = self.moments(log=log)
        return (
            f"<MarkovChain: {len(self.values)} states, mean {self.mean:.6g}; "
            f"{'logs' if log else 'values'} have stationary s.d. {m['sigma_stationary']:.4g}, "
            f"innovation s.d. {m['sigma_innovation']:.4g}, autocorrelation {m['rho']:.4g}>"
        )


def checked_transition(transition: Any, n: int) -> Array:
    """The matrix, with rounding in its row sums removed so that no mass leaks."""
    P = read_only(transition, "A transition matrix")
    if P.shape != (n, n):
        raise ModelError(
            f"The transition matrix has shape {P.shape}, but there are {n} states; "
            f"give a {n} x {n} matrix whose rows are today's state."
        )
    faults = [
        f"transition[{i}, {j}] is {P[i, j]:g}, not a probability; use a value in [0, 1]."
        for i, j in np.argwhere(~((P >= 0) & (P <= 1 + 1e-8)))[:6]
    ]
    sums = P.sum(axis=1)
    if (off := np.flatnonzero(abs(sums - 1) > 1e-8)).size:
        transposed = np.allclose(P.sum(axis=0), 1)
        remedy = "The columns do: pass the transpose" if transposed else "Correct or rescale them"
        faults.append(
            f"Rows {listing(off)} sum to {listing(f'{s:.10g}' for s in sums[off])}, not 1 "
            f"(a row is today's state). {remedy}."
        )
    refuse("This is not a Markov transition matrix", faults)
    return read_only(P / sums[:, None])


def closed_groups(transition: Array) -> list[Array]:
    """The sets of states that are never left, in the order of their first states."""
    _, label = csgraph.connected_components(transition > 0, connection="strong")
    groups = [np.flatnonzero(label == k) for k in dict.fromkeys(label)]
    return [g for g in groups if not np.delete(transition[g], g, axis=1).any()]


def stationary(transition: Array, groups: list[Array], masses: Any) -> Array:
    """The stationary probabilities that give each closed group its mass."""
    result = np.zeros(len(transition))
    for group, mass in zip(groups, masses):
        # The Grassmann-Taksar-Heyman elimination never subtracts, so small shares are accurate.
        P = transition[np.ix_(group, group)].copy()
        for k in range(len(P) - 1, 0, -1):
            P[:k, k] /= P[k, :k].sum()
            P[:k, :k] += np.outer(P[:k, k], P[k, :k])
        p = np.ones(len(P))
        for k in range(1, len(P)):
            p[k] = p[:k] @ P[:k, k]
        result[group] = mass * p / p.sum()
    return result


def _group_shares(groups: list[Array], shares: Any, n: int) -> Array:
    described = listing(g.tolist() for g in groups)
    if shares is None:
        if len(groups) > 1:
            raise ModelError(
                f"The groups of states {described} never mix, so the chain does not say how many "
                f"households are in each. Pass shares=[...], with {len(groups)} numbers."
            )
        return np.ones(1)
    masses = read_only(shares, "shares")
    if masses.shape == (n,):
        masses = np.array([masses[g].sum() for g in groups])
    if masses.shape != (len(groups),) or not ((masses > 0).all() and abs(masses.sum() - 1) < 1e-8):
        raise ModelError(
            f"shares is {shares}; give a positive share for each of the groups {described} that "
            "never mix, summing to 1."
        )
    return masses / masses.sum()
