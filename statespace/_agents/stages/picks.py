"""The rules by which households are split among options."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from statespace._agents.calls import Call, Values
from statespace._agents.space import Space
from statespace._agents.stages.amount import Amount
from statespace._agents.stages.branching import Branching
from statespace._agents.stages.declared import Draw, FixedCost, Logit
from statespace._agents.stages.stage import Situation
from statespace._agents.statistics import Population
from statespace._autodiff import value
from statespace._base import Array, ModelError, core, listing, warn

_SUM = 1e-8  # by which probabilities may miss one
# A probability that moves by more from one node to the next is not resolved. For a logit that is
# three times the scale, where a sum over the nodes misses the density of switchers by up to 4%.
_STEEP = 0.55
_TOUCH = 1e-3  # of the highest cost: a loss from paying that is put down to approximation
_FEW = 0.02  # the share of all switching that may be unresolved


class _Pick(Branching):
    """`size` is that of the randomness, which the grid must resolve."""

    is_pick = True

    def __init__(self, space: Space, label: str, pick: Logit | FixedCost, size: Amount) -> None:
        super().__init__(space, label, pick.name)
        self.value, self.size, self.calls, self.names = pick.value, size, size.calls, size.names

    def _size(self, known: Values) -> Any:
        if not (value(size := self.size(known)) > 0).all():
            raise ModelError(
                f"{self.size.role} is {value(size).min():.6g}, and must be positive. For a pick "
                "that is all but certain, give a small one and a fine grid."
            )
        return size

    def review(self, rest: Situation) -> None:
        before: Population = core(rest.distribution).earlier[self.label]
        odds = np.array([rest.results[key] for key in self.keys])
        for axis, name in enumerate(self.space.grids, 1):
            jumps = abs(np.diff(odds, axis=axis + 1)).max(axis=0)
            mass = np.add(*(np.delete(before.mass, end, axis) for end in (0, -1)))
            steep = mass * jumps * (jumps > _STEEP)
            if steep.sum() > max(_FEW * np.sum(mass * jumps), 1e-6):
                point = np.unravel_index(steep.argmax(), steep.shape)
                warn(
                    f"{self.size.role} is too small for the grid of '{name}': the probability of "
                    f"an option moves by {jumps[point]:.2f} from {self.space.locate(point)}, to "
                    "the next point. The number who switch then depends on where the points lie, "
                    "and responses can be far off. Raise it, or use more points there."
                )


class LogitPick(_Pick):
    def __init__(self, space: Space, label: str, pick: Logit) -> None:
        super().__init__(space, label, pick, Amount(pick.scale, f"The taste scale of '{label}'"))
        self.cost = None if pick.cost is None else Call(pick.cost, f"the cost of '{label}'")
        self.calls = [*self.calls, *filter(None, [self.cost])]

    def rule(self, values: Values, is_open: Array, known: Values) -> tuple[Any, Values]:
        worth, scale = values[self.value], self._size(known)
        if self.cost:
            cost = _each_option(self, self.cost(known), self.cost.role)
            is_open = is_open & (value(cost) != np.inf)
            if (is_off := is_open & ~np.isfinite(value(cost))).any():
                option, *point = np.argwhere(is_off)[0]
                raise ModelError(
                    f"The cost of {self.state} = {self.options[option]:g} is "
                    f"{value(cost)[is_off][0]} at {self.space.locate(point)}. To rule an option "
                    "out, write np.where(condition, np.inf, 0); np.inf * 0 is not a number."
                )
            worth = worth - np.where(is_open, cost, 0.0)
        is_any = is_open.any(axis=0)
        best = np.where(is_any, np.where(is_open, value(worth), -np.inf).max(axis=0), 0.0)
        weights = np.where(is_open, np.exp(np.where(is_open, worth - best, 0.0) / scale), 0.0)
        total = np.sum(weights, axis=0) + ~is_any
        return weights / total, {self.value: best + scale * np.log(total)}


class FixedCostPick(_Pick):
    def __init__(self, space: Space, label: str, pick: FixedCost) -> None:
        super().__init__(space, label, pick, Amount(pick.upper, f"The highest cost of '{label}'"))

    def rule(self, values: Values, is_open: Array, known: Values) -> tuple[Any, Values]:
        (free, paid), upper = values[self.value], self._size(known)
        gain = (paid - free) / upper
        # Where paying only widens the choice, the gain touches zero and has no kink there.
        is_gain = gain > 0 if (value(gain) < -_TOUCH).any() else value(gain) > 0
        pays = np.minimum(np.where(is_gain, gain, 0.0), 1.0)
        pays = np.where(is_open.all(axis=0), pays, 1.0 * is_open[1])
        cost = upper * pays**2 / 2
        own = {self.value: free + pays * (paid - free) - cost, "cost": cost}
        return np.stack([1 - pays, pays]), own


class OddsDraw(Branching):
    def __init__(self, space: Space, label: str, draw: Draw) -> None:
        super().__init__(space, label, draw.name)
        self.calls = [Call(draw.function, f"the draw of '{label}'")]

    def rule(self, values: Values, is_open: Array, known: Values) -> tuple[Any, Values]:
        (call,), space = self.calls, self.space
        values = {
            k: x if is_open.all() else np.where(is_open, x, -np.inf) for k, x in values.items()
        }
        found = call({**known, **values})
        own = dict(found) if isinstance(found, Mapping) else {self.state: found}
        if self.state not in own:
            raise ModelError(
                f"The draw of '{self.label}' returns {listing(own)}; add '{self.state}', with the "
                "probability of each option."
            )
        if moved := own.keys() & space.grids.keys():
            raise ModelError(f"A draw cannot change {listing(moved)}; add a Choice after it.")
        odds = _each_option(self, own.pop(self.state), call.role)
        total = np.sum(odds, axis=0)
        if (is_off := abs(value(total) - 1) > _SUM).any():
            raise ModelError(
                f"The probabilities of '{self.label}' sum to {value(total)[is_off][0]:.10g}, not "
                f"1, at {space.locate(np.argwhere(is_off)[0])}. Write one of them as 1 less the "
                "others."
            )
        return odds / total, {k: space.shaped(f"'{k}' of {call.role}", x) for k, x in own.items()}

    def check_results(self, results: Values) -> None:
        for option, key in zip(self.options, self.keys):
            if (is_off := abs((odds := value(results[key])) - 0.5) > 0.5 + _SUM).any():
                raise ModelError(
                    f"The probability of {self.state} = {option:g} is {odds[is_off][0]:.6g} at "
                    f"{self.space.locate(np.argwhere(is_off)[0])}. Keep it between 0 and 1, as "
                    "with np.clip."
                )


def _each_option(stage: Branching, found: Any, role: str) -> Any:
    """A list, or an array with the options on its first axis."""
    n, ndim = len(stage.options), len(stage.space.shape)
    is_listed = isinstance(found, list | tuple) or getattr(found, "ndim", 0) in (1, ndim + 1)
    if not is_listed or len(found) != n:
        raise ModelError(
            f"T{role[1:]} must give a list of {n}, one for each of the options "
            f"{listing(f'{x:g}' for x in stage.options)}. Each is a number or an array on the "
            f"grid, and may depend on '{stage.state}', which is the option held before."
        )
    return np.stack([stage.space.shaped(f"An entry of {role}", x) for x in found])
