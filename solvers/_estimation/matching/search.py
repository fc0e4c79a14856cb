"""The least distance between the model's predictions and the targets."""

from contextlib import suppress
from itertools import count

import numpy as np

from solvers._estimation.matching.differences import Neighbours
from solvers._estimation.matching.predictions import Prediction, Predictions
from statespace._inside import Array, progress

NEAR = 0.05  # a search has converged within this many standard errors of the least distance
_TRIALS = 60  # of a search by least squares, besides those for derivatives


class _Arrived(Exception):
    """Ends SciPy's search."""


class Distance:
    """|R (predicted - targets)|^2, with the best point so far."""

    def __init__(self, predictions: Predictions, start: Prediction) -> None:
        self.predictions, self.unknowns, self.best = predictions, predictions.unknowns, start
        self.R = np.eye(len(start.values))
        self._slopes = Neighbours(predictions, start)
        self._steps = progress(count(), "matching")

    def gaps(self, trial: Prediction) -> Array:
        return self.R @ (trial.values - self.predictions.targets.values)

    @property
    def slopes(self) -> Neighbours:
        """Of the predictions, at the best point."""
        if self._slopes.at is not self.best:
            self._slopes = Neighbours(self.predictions, self.best)
        return self._slopes

    def remaining(self, is_central: bool = True) -> float:
        """How many standard errors a Gauss-Newton step within the bounds would still move the
        estimate; or per cent of the targets' size, if their errors are larger than that."""
        from scipy.optimize import lsq_linear

        targets, roughness = self.predictions.targets, self.slopes.roughness
        J, x = self.R @ self.slopes.jacobian(is_central=is_central), self.best.x
        if not (moves := (norms := np.linalg.norm(J, axis=0)) > 0).any():
            return 0.0
        J, norms = J[:, moves] / norms[moves], norms[moves]
        room = [(bound - x)[moves] * norms for bound in (self.unknowns.lower, self.unknowns.upper)]
        # The damping keeps the differences' own error from passing for a direction.
        error = 3 * roughness ** (1 / 2) if is_central else roughness ** (1 / 3)
        damped = np.vstack([J, error * np.eye(len(norms))])
        wanted = np.pad(-self.gaps(self.best), (0, len(norms)))
        step = lsq_linear(damped, wanted, tuple(room), method="bvls").x
        Q, T = np.linalg.qr(J)
        variances, axes = np.linalg.eigh(targets.covariance(Q.T @ self.R)[0])
        widest = 0.01 * np.linalg.norm(self.R * targets.sizes)
        std = np.minimum(np.sqrt(np.maximum(variances, roughness ** (1 / 2))), widest)
        return float(np.linalg.norm(T @ step @ axes / std))

    def is_least(self, within: float = NEAR) -> bool:
        """The slopes' own error leaves a share of a large misfit."""
        error = self.slopes.roughness ** (1 / 2) * float(np.linalg.norm(self.gaps(self.best)))
        return self.remaining() < within + 10 * error

    def approach(self, R: Array) -> None:
        """Come near the least distance under these weights, with one-sided differences."""
        self.R = R
        self._least_squares(is_central=False)

    def finish(self) -> None:
        """Least squares can stall against the edge of the region with a solution. A simplex
        slides along that, and hands back to it."""
        if not self.is_least(NEAR / 2):
            self._least_squares(is_central=True)
        for _ in range(2):
            if self.is_least():
                break
            before = np.sum(self.gaps(self.best) ** 2)
            self._simplex()
            self._least_squares(is_central=True)
            if np.sum(self.gaps(self.best) ** 2) > 0.99 * before:
                break
        self._steps = count()  # which closes the bar

    def _visit(self, x: Array) -> Array:
        """The gaps, infinite where there is no solution."""
        next(self._steps)
        x = np.clip(x, self.unknowns.lower, self.unknowns.upper)
        is_known = np.array_equal(x, self.best.x)
        trial = self.best if is_known else self.predictions.tried(x, self.best)
        if trial is None:
            return np.full(len(self.R), np.inf)
        gaps = self.gaps(trial)
        if gaps @ gaps < np.sum(self.gaps(self.best) ** 2):
            self.best = trial
        return gaps

    def _least_squares(self, is_central: bool) -> None:
        from scipy.optimize import least_squares

        origin, scale = self.best.x, self.unknowns.scale(self.best.x) / 5
        enough = max(2 * self._slopes.roughness ** (1 / 3), 1e-4)

        def jacobian(z: Array) -> Array:
            if self.remaining(is_central) < enough:
                raise _Arrived
            return self.R @ self.slopes.jacobian(is_central=is_central) * scale

        def gaps(z: Array) -> Array:
            # SciPy moves a start off its bound, where there may be no solution.
            is_start = abs(z - 1).max() < 1e-9
            return self._visit(origin if is_start else origin + (z - 1) * scale)

        # From z = 1 the first step is about a fifth of the parameters, whatever their units.
        bounds = [1 + (x - origin) / scale for x in (self.unknowns.lower, self.unknowns.upper)]
        stops = {"ftol": 1e-13, "xtol": enough**2 / 4, "gtol": None, "max_nfev": _TRIALS}
        with suppress(_Arrived), np.errstate(all="ignore"):
            least_squares(gaps, np.ones(len(origin)), jacobian, bounds, **stops)

    def _simplex(self) -> None:
        from scipy.optimize import minimize

        origin, scale = self.best.x, self.unknowns.scale(self.best.x)
        k = len(origin)
        towards = np.where(self.unknowns.start > origin, 0.1, -0.1)
        corners = np.vstack([np.zeros(k), np.diag(towards)])
        with np.errstate(all="ignore"):
            minimize(
                lambda z: np.sum(self._visit(origin + z * scale) ** 2),
                corners[0],
                method="Nelder-Mead",
                options={"initial_simplex": corners, "maxfev": 30 * k},
            )
