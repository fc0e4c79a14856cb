"""The kinks of a household's step, and how far the shocks move households across them."""

from collections.abc import Callable
from typing import Any

import numpy as np

from statespace._autodiff import trace, weak
from statespace._base import Array
from statespace._numerics import TINY


class Kinks:
    """The switches that `step(*point)` passes, on arrays of the shape of `mass`.

    moves : for each argument, a root of its covariance over time.
    spreads : the standard deviation of each switch's gap.
    """

    def __init__(
        self, step: Callable[..., Any], point: tuple[Array, ...], moves: list[Array], mass: Array
    ) -> None:
        self.mass, listing = mass, weak.Smoothing(mass.shape)

        def gaps(*arguments: Any) -> list[Any]:
            with weak.using(listing):
                step(*arguments)
            return [switch.gap for switch in listing.switches]

        jets = trace(gaps, *point)[0].push([[x] for x in moves])
        self.switches = listing.switches
        self.spreads = [
            np.zeros(s.gap.shape) if dx is None else np.linalg.norm(dx, axis=1).reshape(s.gap.shape)
            for s, (dx,) in zip(self.switches, jets)
        ]

    @property
    def is_masked(self) -> bool:
        """Whether an assignment through a mask hides a branch that some households are on."""
        return any(
            s.is_masked and spread.any() and s.gap.value.min() < 0 < s.gap.value.max()
            for s, spread in zip(self.switches, self.spreads)
        )

    def exposed(self) -> Array:
        """By node, the mass within two standard deviations of the switch that has the most.

        But for a mass point, a node's households are spread over its cell, and only a part is near.
        """
        is_point = (np.indices(self.mass.shape)[1:] == 0).any(axis=0)
        is_point[..., 1:-1] |= self.mass[..., 1:-1] > self.mass[..., :-2] + self.mass[..., 2:]
        found = [np.zeros(self.mass.shape)]
        for switch, spread in zip(self.switches, self.spreads):
            if _broadcasts(switch.gap.shape, self.mass.shape):
                part = np.where(is_point, 1.0, 4 * spread / np.maximum(switch.step, TINY))
                near = abs(switch.gap.value) < 2 * spread
                found.append(self.mass * np.where(near, np.minimum(part, 1.0), 0.0))
        return max(found, key=np.sum)


def _broadcasts(own: tuple[int, ...], shape: tuple[int, ...]) -> bool:
    return len(own) <= len(shape) and all(n in (1, k) for n, k in zip(own[::-1], shape[::-1]))
