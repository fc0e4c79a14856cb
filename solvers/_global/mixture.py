"""Sager's method of mixture distributions.

Each node has a distribution with the node's moments. Savings move it off the grid of moments, and
mixing those of neighbouring nodes puts it back. The law of motion is read off the fixed point, so
nothing is simulated. Where a price clears the market, each state has one distribution, and the
mixture is over prices.
"""

import numpy as np
from scipy import sparse

from statespace._agents.laws.lottery import corners
from statespace._base.errors import ModelError, listing
from statespace._base.frozen import Array
from statespace._lattice.forecasts import prices
from statespace._lattice.lattice import Lattice, Results
from statespace._numerics.fixed_points import Anderson
from statespace._numerics.tolerances import TINY


class Mixture:
    """densities : (states, points, income, assets); one point if a price clears the market."""

    def __init__(self, lattice: Lattice, densities: Array | None = None) -> None:
        self.lattice, self.economy = lattice, lattice.economy
        self.clears, self.n = bool(self.economy.statics.market), len(lattice.axes)
        self.initial = starting_densities(lattice)
        self.densities = self.initial if densities is None else densities
        self.targets, self.origins = (
            _raw(lattice.points),
            np.array([lattice.points] * lattice.shape[0]),
        )
        # A node that no mixture reaches keeps its starting density; for good, or it would cycle.
        self.held = np.zeros(self.initial.shape[:2], dtype=bool)
        self.powers = np.tile(self.economy.grid, lattice.shape[2])[:, None] ** np.arange(
            1, self.n + 1
        )

    def forecast(self, results: Results) -> Array:
        lattice, grid = self.lattice, self.economy.grid
        saved = np.minimum(results[self.economy.asset], grid[-1])
        weighted = self.densities * saved
        mean = weighted.sum(axis=(2, 3))
        if self.clears:
            return prices(np.array([lattice.price(x) for x in mean - lattice.supply])).table
        if self.n == 1:
            return mean[..., None, None]
        squares = np.sum(
            self.densities * np.interp(saved, grid, grid**2), axis=(2, 3)
        )  # as the lottery leaves it
        return np.stack([mean, squares - mean**2], axis=-1)[:, :, None]

    def lottery(self) -> sparse.csc_array:
        """From the masses at every node to those that their choices leave."""
        choices = self.lattice.results[self.economy.asset]
        rows = np.arange(choices.size // choices.shape[-1]).reshape(*choices.shape[:-1], 1)
        index, share = (
            np.stack(x, -1).ravel() for x in zip(*corners([self.economy.grid], [choices], rows))
        )
        return sparse.csc_array(
            (share, index, 2 * np.arange(choices.size + 1)), shape=(choices.size,) * 2
        )

    def remix(self, densities: Array, lottery: sparse.csc_array) -> Array:
        """One round: save, mix, and draw incomes as for an unchanged aggregate state."""
        lattice, (n, points, *_) = self.lattice, self.lattice.shape
        saved = (lottery @ np.broadcast_to(densities, lattice.shape).ravel()).reshape(n, points, -1)
        reached = saved @ self.powers
        if self.clears:
            weights = np.zeros((n, 1, points))
            for own, excess in zip(weights, reached[..., 0] - lattice.supply):
                j, share = lattice.clearing(excess)
                own[0, j : j + 2] = 1 - share, share
        else:
            weights = np.array([self._weights(z, x) for z, x in enumerate(reached)])
        self.weights, self.held = weights, self.held | ~weights.any(axis=2)
        mixed = (weights @ saved).reshape(densities.shape)
        mixed = self.economy.draws[range(n), range(n), None].swapaxes(2, 3) @ mixed
        mixed[self.held] = self.initial[self.held]
        return mixed

    def _weights(self, z: int, reached: Array) -> Array:
        """(points, points): the mixtures that have each node's moments; zero where none has."""
        lattice = self.lattice
        if self.n == 1:
            means, wanted = reached[:, 0], self.targets[:, 0]
            if (falls := np.flatnonzero(np.diff(means) <= 0)).size:
                raise ModelError(
                    f"The mixture weights leave [0, 1]: next period's {next(iter(lattice.axes))} "
                    f"falls as today's rises beyond {wanted[falls[0]]:.6g}. Narrow that grid, or "
                    "raise a_max."
                )
            place = np.interp(wanted, means, np.arange(len(means)), left=-2, right=-2)
            return np.maximum(1 - abs(place[:, None] - np.arange(len(means))), 0)
        x, spacing = self.origins[z], np.array([np.diff(a).min() for a in lattice.axes.values()])
        for _ in range(12):  # Newton's method, on the bilinear interpolant of what is reached
            weights = lattice.weights(x)
            miss = (weights @ reached - self.targets) * ~self.held[z, :, None]
            if abs(miss / self.targets).max() < 1e-13:
                break
            slopes = [
                (lattice.weights(x + h) - weights) @ reached / h.sum()
                for h in np.diag(1e-6 * spacing)
            ]
            x -= np.linalg.solve(np.stack(slopes, axis=-1), miss[..., None])[..., 0]
        return (
            weights
            * ((weights >= 0).all(axis=1) & (abs(miss / self.targets) < 1e-11).all(axis=1))[:, None]
        )

    def settle(self, tolerance: float) -> float:
        """Iterate on the densities; returns how much they still change in a round."""
        lottery, accelerate, n_held = self.lottery(), Anderson(8), 0
        for _ in range(600):
            mixed = self.remix(self.densities, lottery)
            if self.held.sum() > n_held:  # the map has changed
                n_held, accelerate = self.held.sum(), Anderson(8)
            if (change := abs(mixed - self.densities).max()) < tolerance:
                self.densities = np.maximum(mixed, 0)
                break
            self.densities = self.densities + accelerate(self.densities, mixed - self.densities)
        return float(change)

    def check(self) -> None:
        lattice, name = self.lattice, next(iter(self.lattice.axes))
        if self.weights.min() < 0:
            z = int(np.argmin(self.weights.min(axis=(1, 2))))
            price = float(self.weights[z, 0] @ lattice.points[:, 0])
            cause = (
                f"A mixture weight is {self.weights.min():.3g}, not in [0, 1]: in state {z} the "
                f"market clears at {name} = {price:.6g}"
            )
            raise lattice.off_grid(name, cause, price)
        if self.held.all(axis=1).any():
            raise ModelError(
                f"No mixture with weights in [0, 1] has the moments of any node in state "
                f"{np.argmax(self.held.all(axis=1))}. Give the grid of {name} more points."
            )


def _raw(x: Array) -> Array:
    """The mean and the mean square, which mix linearly."""
    return x if x.shape[1] == 1 else np.column_stack([x[:, 0], x[:, 1] + x[:, 0] ** 2])


def starting_densities(lattice: Lattice) -> Array:
    """The steady state's, with each state's income shares, stretched to each node's moments.

    With one moment they keep their variance if they can, as a simulated distribution nearly does.
    """
    economy, targets = lattice.economy, _raw(lattice.points)
    grid, mass = economy.grid, economy.shares[:, None, :, None] * economy.conditional
    if economy.statics.market:
        return mass
    options = [targets]
    if targets.shape[1] == 1:
        at_rest = economy.household._shares @ economy.conditional
        variance = at_rest @ grid**2 - (at_rest @ grid) ** 2
        options.insert(0, np.hstack([targets, targets**2 + variance]))
    for option in options:
        if (found := _stretched(grid, mass, option)) is not None:
            return found
    ranges = listing(f"{name} from {x[0]:.6g} to {x[-1]:.6g}" for name, x in lattice.axes.items())
    raise ModelError(
        f"No distributions on the grid of '{economy.asset}' were found with {ranges}. Narrow the "
        "grids of the moments, or raise a_max."
    )


def _stretched(grid: Array, mass: Array, targets: Array) -> Array | None:
    """Distances from the limit are scaled, and for a second moment also raised to a power."""
    shape, n = (len(mass), len(targets), *mass.shape[2:]), targets.shape[1]
    typical, powers = mass[0, 0].sum(axis=0) @ grid - grid[0], grid[:, None] ** np.arange(1, n + 1)
    marginal, distance = mass.sum(axis=2), (grid - grid[0]) / typical

    def moved(logs: Array) -> Array:
        return grid[0] + typical * np.exp(logs[..., :1]) * distance ** np.exp(
            logs[..., 1:].sum(-1, keepdims=True)
        )

    def miss(logs: Array) -> Array:
        to = moved(logs)
        return (
            np.stack([np.sum(marginal * np.interp(to, grid, x), -1) for x in powers.T], -1)
            / targets
            - 1
        )

    logs = np.zeros((*shape[:2], n))
    logs[..., 0] = np.log(np.maximum(targets[:, 0] - grid[0], TINY) / typical)
    for _ in range(40):
        if abs(gap := miss(logs)).max() < 1e-13:
            rows = np.arange(np.prod(shape[:3])).reshape(*shape[:3], 1)
            parts = corners([grid], [moved(logs)[:, :, None]], rows)
            placed = [
                np.bincount(i.ravel(), (w * mass).ravel(), rows.size * len(grid)) for i, w in parts
            ]
            return np.sum(placed, axis=0).reshape(shape)
        slopes = np.stack([(miss(logs + h) - gap) / 1e-7 for h in 1e-7 * np.eye(n)], -1)
        step = (np.linalg.pinv(slopes) @ gap[..., None])[..., 0]
        logs -= step / np.maximum(2 * abs(step).max(axis=-1, keepdims=True), 1)
    return None
