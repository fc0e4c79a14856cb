"""Gradients and Hessians by extrapolated differences, with steps that suit each parameter."""

from dataclasses import dataclass, replace

import numpy as np

from solvers._estimation.fitting.landscape import Landscape, given_the_others
from solvers._estimation.fitting.peaks import Peak
from solvers._estimation.fitting.workshop import Job, Workshop
from statespace._inside import Array

_FALL = 0.02  # of the log density over a probing step, which is then a fifth of an s.d.
_TOUCHING = 3e-3  # s.d.; a point that is nearer to an edge is on it
_FLAT = 1e-6  # an eigenvalue of the scaled Hessian that differences cannot tell from zero


@dataclass(frozen=True)
class Quadratic:
    """A log density near a point, in the coordinates that are `free` to move both ways.

    gradient, precision : its slope and minus its Hessian, in units of `steps`.
    """

    free: Array
    steps: Array
    gradient: Array
    precision: Array

    def _parts(self) -> tuple[Array, Array, Array]:
        roots, vectors = np.linalg.eigh(self.precision)
        return roots, vectors, roots > _FLAT * _FALL / 2

    @property
    def is_flat(self) -> Array:
        """For each coordinate, whether it moves along a direction that does not curve down."""
        _, vectors, curved = self._parts()
        found = np.zeros(len(self.free), bool)
        found[self.free] = np.linalg.norm(vectors[:, ~curved], axis=1) > 0.02
        return found

    @property
    def is_regular(self) -> bool:
        return bool(self.free.all() and not self.is_flat.any())

    @property
    def factor(self) -> Array:
        """C, such that C C' is the inverse of minus the Hessian where that is positive."""
        roots, vectors, curved = self._parts()
        C = np.zeros((len(self.free), curved.sum()))
        C[self.free] = self.steps[:, None] * vectors[:, curved] / np.sqrt(roots[curved])
        return C

    @property
    def ascent(self) -> Array:
        """Newton's step is `factor @ ascent`, and should gain half of this vector's square."""
        return self.factor[self.free].T @ (self.gradient / self.steps)


def quadratic_at(shop: Workshop, task: str, function: str, x: Array, scale: Array) -> Quadratic:
    """`scale` is a guess of each coordinate's s.d., given the others."""
    job = {"function": function, "x": x, "scale": scale, "left": 1}
    probes = shop.run(f"{task}, steps", _probe, [job | {"i": i} for i in range(len(x))])
    steps = np.array([probe["step"] for probe in probes]) / 2
    free = steps > 0
    E, k = np.diag(steps)[free], int(free.sum())
    i, j = np.triu_indices(k, 1)
    moves = np.vstack([E, E[i] + E[j]])
    points = np.vstack([x, *(x + size * moves for size in (1, -1, 0.5, -0.5))])
    values = shop.values(task, function, points)
    is_lost = ~np.isfinite(values[1:]).reshape(4, -1).all(axis=0)
    up, down, half_up, half_down = np.nan_to_num(values[1:] - values[0], neginf=0).reshape(4, -1)
    bends = (up + down - 16 * (half_up + half_down)) / 3
    H = np.diag(bends[:k])
    H[i, j] = H[j, i] = (bends[k:] - bends[i] - bends[j]) / 2
    gradient = (8 * (half_up - half_down) - (up - down))[:k] / 6
    kept = ~(moves[is_lost][:, free] != 0).any(axis=0)
    free[free] = kept
    return Quadratic(free, steps[free], gradient[kept], H[np.ix_(kept, kept)])


def _probe(land: Landscape, job: Job) -> Job:
    """A step that has a solution on both sides, and over which the density falls a little."""
    function, x, scale = getattr(land, job["function"]), job["x"], job["scale"][job["i"]]
    unit, here = np.eye(len(x))[job["i"]], function(x)
    step, longest, found = scale / 5, scale, 0.0
    for _ in range(12):
        fall = abs(here - (function(x + step * unit) + function(x - step * unit)) / 2)
        if np.isfinite(fall):
            found = step
            if fall < 4 * _FALL and (fall > _FALL / 4 or step >= longest):
                break
            step = min(step * np.sqrt(_FALL / max(fall, _FALL / 100)), longest)
        elif (step := (longest := step / 3)) < _TOUCHING * scale:
            break
    return job | {"step": float(found), "left": 0}


def by_newton(shop: Workshop, peak: Peak) -> tuple[Peak, Quadratic]:
    """The peak after Newton's steps in the parameters as named, and the curvature there."""
    land = shop.land
    scale = given_the_others(land.shape(peak.centre)) * np.exp(land.log_slopes(peak.centre))
    for n in range(1, 6):
        near = quadratic_at(shop, f"Hessian {n}", "at", peak.x, scale)
        points = peak.x + np.outer([1, 0.5, 0.1], near.factor @ near.ascent)
        values = shop.values(f"Newton step {n}", "at", points)
        if (gain := values.max() - peak.value) > 0:
            peak = replace(peak, x=points[values.argmax()], value=float(values.max()))
        if gain < 1e-5:
            break
    is_level = near.ascent @ near.ascent < 0.01
    return replace(peak, is_done=bool(is_level and (peak.is_done or near.is_regular))), near
