"""The price that clears the market at each node, given the values and a distribution there."""

from typing import Any

import numpy as np

from statespace import ModelError
from statespace._inside import EXACT, RESIDUAL, ROUGH, Array, Demand, Done, Lattice, iterate

_MOST_BIDS = 100
_NOISE = 1e-7  # the excess demand that the last digit of a price may leave
_ENOUGH = 0.03  # the share of its first excess demand that a node may keep; interpolation ends it
_NEAR = 0.003  # of the market's size: the least excess demand in a schedule
_RATIO = 3.0  # of its distances, from one to the next
_REACH = 0.02  # of the price: the longest move


class Auction:
    """Arrays are by flat node.

    slopes : of the excess demand in the price, as last seen. Their signs are taken to hold.
    """

    def __init__(self, lattice: Lattice) -> None:
        self.lattice, self.economy = lattice, lattice.economy
        self.demand, self.statics = Demand(self.economy), self.economy.statics
        self.unit = max(abs(self.economy.steady.values[self.statics.price]), 0.1)
        self.slopes = np.zeros(0)

    def offers(
        self, W: Array, densities: Array, prices: Array, nodes: Any = slice(None)
    ) -> tuple[Array, Array]:
        """The excess demands at these nodes; and in rows, the price, mean savings and values."""
        lattice, economy, shape = self.lattice, self.economy, (-1, *self.lattice.shape[2:])
        inputs = lattice.inputs_at(prices, nodes)
        results = lattice.steps(W.reshape(len(W), *shape)[:, nodes], inputs)
        masses = self.demand.picked(densities.reshape(shape)[nodes], results)
        states, x = (own[nodes] for own in lattice.cases)
        saved = np.minimum(results[self.statics.savings], economy.grid[-1])
        values = (V.reshape(len(x), -1) for V in economy.period.entering(results).values())
        found = np.column_stack([prices, np.sum(masses[-1] * saved, axis=(1, 2)), *values])
        if not np.isfinite(found).all():
            everywhere = lattice.prices.ravel().copy()
            everywhere[nodes] = prices
            lattice.check(lattice.choose(W, everywhere))
            raise ModelError("The values are not finite; narrow the grids.")
        return self.statics.excess(states, x, prices, self.demand.outputs(masses, results)), found

    def _first_slopes(self, W: Array, densities: Array, prices: Array) -> Array:
        for h in (ROUGH * self.unit, _REACH * self.unit):  # all may be at a corner, near the guess
            up, down = (self.offers(W, densities, prices + x)[0] for x in (h, -h))
            if not (flat := np.flatnonzero(abs(up - down) <= EXACT * self.demand.size)).size:
                return (up - down) / (2 * h)
        raise ModelError(self._failure(flat[0], "does not move with it", prices))

    def cleared(self, W: Array, densities: Array, guess: Array, share: float = _ENOUGH) -> Array:
        """The rows of `offers` where the market clears, by secants that keep to any bracket."""
        if not self.slopes.size:
            self.slopes = self._first_slopes(W, densities, guess)
        (excess, found), size = self.offers(W, densities, guess), self.demand.size
        enough = np.clip(share * abs(excess), RESIDUAL * size, ROUGH * size)
        prices, reach = guess.copy(), _REACH * self.unit
        low, high, moves = np.multiply.outer([-np.inf, np.inf, reach], np.ones(len(guess)))

        def bid(nodes: Array) -> Array | Done[Array]:
            if not nodes.size:
                return Done(nodes)
            old, before = prices[nodes], excess[nodes]
            step = np.clip(-before / self.slopes[nodes], -reach, reach)
            low[nodes] = np.where(step > 0, old, low[nodes])
            high[nodes] = np.where(step < 0, old, high[nodes])
            new = _guarded(old, step, low[nodes], high[nodes], moves[nodes])
            after, offered = self.offers(W, densities, new, nodes)
            is_last_digit = abs(new - old) <= 4 * np.spacing(abs(old))
            is_near = abs(after) <= np.where(is_last_digit, _NOISE * size, enough[nodes])
            is_sound = self._learnt(nodes, new - old, after - before, is_near)
            is_used = is_near & is_sound & (abs(after) < abs(before) / 2)
            back = np.where(is_used, after, 0) / np.where(is_used, after - before, 1)
            found[nodes] = offered + back[:, None] * (found[nodes] - offered)
            prices[nodes], excess[nodes], moves[nodes] = new, after, abs(new - old)
            return nodes[~is_near]

        iterate(np.flatnonzero(abs(excess) > enough), bid, _MOST_BIDS).answer(
            lambda left: self._failure(left[0], f"is still off by {excess[left[0]]:.3g}", prices)
        )
        return found

    def _learnt(self, nodes: Array, move: Array, change: Array, is_near: Array) -> Array:
        """Take the secants that have the right sign, and say which. Others lengthen the step."""
        old, secants = self.slopes[nodes], change / np.where(move, move, np.inf)
        is_sound = secants * old > 0
        self.slopes[nodes] = np.where(is_sound, secants, np.where(is_near, old, old / 4))
        return is_sound

    def _failure(self, node: int, fault: str, prices: Array) -> str:
        statics, (z, x) = self.statics, (own[node] for own in self.lattice.cases)
        return (
            f"In aggregate state {z}, at {statics.name} = {x:.6g}, no {statics.price} clears the "
            f"market: near {prices[node]:.6g}, {statics.cleared} {fault}. It must move with that "
            "price and not jump, as a portfolio does without aggregate risk. Check the chain's "
            f"values, or narrow the grid of {statics.name}."
        )

    def width(self, densities: Array) -> float:
        """The move of the price that would put a market out of balance by its own gross size."""
        gross = np.median(self.demand.gross(densities, self.lattice.results))
        return float((gross or self.demand.size) / np.median(abs(self.slopes)))

    def distances(self, densities: Array) -> Array:
        """For a schedule: close together near the price that clears, and ever wider apart."""
        far = _REACH * self.unit / 2
        near = min(_NEAR * self.width(densities), far / _RATIO)
        above = np.geomspace(near, far, 1 + int(np.ceil(np.log(far / near) / np.log(_RATIO))))
        return np.concatenate([-above[::-1], [0], above])


def _guarded(old: Array, step: Array, low: Array, high: Array, last: Array) -> Array:
    """A bracket is halved where the step leaves it, or is not much shorter than the last."""
    new = old + step
    is_bracketed = np.isfinite(low) & np.isfinite(high)
    halves = is_bracketed & ((new < low) | (new > high) | (abs(step) > 0.7 * last))
    return np.where(halves, (np.where(halves, low, 0) + np.where(halves, high, 0)) / 2, new)
