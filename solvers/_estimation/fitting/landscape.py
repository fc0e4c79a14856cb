"""The posterior as the optimiser and the sampler see it: in coordinates without bounds."""

from collections import Counter
from typing import Any

import numpy as np

from solvers._estimation.filtering import filtered
from solvers._estimation.posterior import Posterior
from statespace import ModelError
from statespace._inside import Array

_FARTHEST = 30.0  # beyond this logit a point would round to its bound


class Landscape:
    """Parameters x are the image of z: by a logistic between two bounds, an exponential beside one.

    spread : the priors' typical width in z. failures : the reasons for each zero likelihood.
    """

    def __init__(self, posterior: Posterior, spread: Array) -> None:
        self.posterior, self.spread, self.failures = posterior, spread, Counter[str]()
        self.evaluations = 0
        self.lower, self.upper = np.array([(p.lower, p.upper) for p in posterior.priors.values()]).T
        below, above = np.isfinite(self.lower), np.isfinite(self.upper)
        self._two, self._one = below & above, below ^ above
        self._end = np.where(below, self.lower, np.where(above, self.upper, 0))
        self._width = np.where(self._two, self.upper - self._end, np.where(below, 1.0, -1.0))

    def bounded(self, z: Array) -> Array:
        grown = np.exp(
            np.clip(z, np.where(self._two, -_FARTHEST, -200), _FARTHEST + 170 * self._one)
        )
        share = np.where(self._two, grown / (1 + grown), grown)
        return np.where(self._two | self._one, self._end + self._width * share, z)

    def unbounded(self, x: Array) -> Array:
        share = np.maximum((x - self._end) / self._width, 1e-80)
        odds = np.where(self._two, share / np.maximum(1 - share, 1e-13), share)
        return np.where(self._two | self._one, np.log(odds), x)

    def log_slopes(self, z: Array) -> Array:
        """Of each |dx/dz|."""
        logistic = np.log(abs(self._width)) + z - 2 * np.logaddexp(0, z)
        return np.where(self._two, logistic, z * self._one)

    def at(self, x: Array) -> float:
        """The log posterior of the parameters as named."""
        found = self.posterior.evaluate(x)
        if found.log_prior > -np.inf:
            self.evaluations += 1
            self.failures.update([found.failure] if found.failure else [])
        return found.log_posterior

    def height(self, z: Array) -> float:
        """The same, at the image of z."""
        return self.at(self.bounded(z)) if np.isfinite(z).all() else -np.inf

    def density(self, z: Array) -> float:
        """The log density of z itself, which has its peak inside the bounds."""
        height = self.height(z)
        return height + float(self.log_slopes(z).sum()) if height > -np.inf else height

    def forecasts(self, x: Array) -> tuple[Array, Array]:
        """Each observation's error given the earlier ones, and its variance; or the refusal."""
        space, noise = self.posterior.at(x)
        found = filtered(space, self.posterior.observations, noise)
        is_seen = np.isfinite(found.variances)
        return found.innovations[is_seen] @ np.append(1, found.delta), found.variances[is_seen]

    def scores(self, z: Array, sides: tuple[int, ...] = (1,)) -> Array:
        """S, such that S'S is the data's Fisher information on z. It vanishes in just those
        directions that leave every forecast as it is, which the Hessian does not."""
        with np.errstate(all="ignore"):
            variances = self.forecasts(self.bounded(z))[1]

            def read(point: Array) -> Any:
                try:
                    v, F = self.forecasts(self.bounded(point))
                except (ModelError, np.linalg.LinAlgError):
                    return None
                found = np.append(v / np.sqrt(variances), np.log(F) / np.sqrt(2))
                return found if np.isfinite(found).all() else None

            here, columns = read(z), []
            for step in np.diag(1e-5 * np.minimum(self.spread, 1 + abs(z))):
                slopes: list[Array] = []
                for side in (*sides, -1):  # the last only if the others have no solution
                    if len(slopes) < len(sides) and (there := read(z + side * step)) is not None:
                        slopes.append((there - here) / (side * step.max()))
                columns.append(np.mean(slopes or [0 * here], axis=0))
        return np.column_stack(columns)

    def shape(self, z: Array) -> Array:
        """C, such that C C' is roughly the covariance of z, by the information near z."""
        stacked = np.vstack([self.scores(z) * self.spread, np.eye(len(z))])
        return self.spread[:, None] * np.linalg.inv(np.linalg.qr(stacked, mode="r"))


def given_the_others(C: Array) -> Array:
    """The standard deviations of each given all the others, where the covariance is C C'."""
    return 1 / np.linalg.norm(np.linalg.inv(C), axis=0)


def landscape_of(posterior: Posterior) -> Landscape:
    draws = np.column_stack([prior.draw(400, 0) for prior in posterior.priors.values()])
    z = Landscape(posterior, np.ones(len(posterior.names))).unbounded(draws)
    low, high = np.quantile(z, [0.16, 0.84], axis=0)
    return Landscape(posterior, np.maximum(high - low, 1e-12 * (abs(low) + 1e-12)) / 2)
