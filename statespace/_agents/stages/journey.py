"""An Arrival on a household's grid."""

from collections.abc import Collection, Mapping
from functools import reduce
from math import prod
from typing import Any, NamedTuple

import numpy as np

from statespace._agents.calls import Call, Values
from statespace._agents.laws import scatter
from statespace._agents.space import Space
from statespace._agents.stages.arrival import Arrival
from statespace._agents.stages.draw import IncomeDraw
from statespace._agents.statistics import Tail, tail_weights
from statespace._autodiff import as_array, broadcast, value
from statespace._base import Array, ModelError, check_choice, check_number, listing, read_only


class Moves(NamedTuple):
    """The survivors' assets on arrival, the flat nodes that they come from, and their shares of
    those; and the Pareto exponent."""

    targets: list[Any]
    source: Array
    weight: Any
    exponent: Any


class Journey:
    """Arrays are (draws, income, *grids), and may be traced. The last three are a Household's."""

    def __init__(
        self, space: Space, draw: IncomeDraw, arrival: Any, tail: Any, asymptote: Any
    ) -> None:
        if not isinstance(arrival, Arrival | None):
            raise ModelError("arrival must be an Arrival, such as Arrival(function, draws=...).")
        self.arrival = arrival = arrival or Arrival()
        self.grids, self.shape, self.shares = space.grids, space.shape, space.shares
        self.draw, self.tail_option, self.is_pareto = draw, tail, tail == "pareto"
        if tail is not None:
            check_choice("tail", tail, ("pareto", "truncate"))
        if self.is_pareto:
            self.only_grid()
        self.permanent, self.ahead = arrival.permanent or "", arrival.ahead
        self.income = {name: space.states[name] for name in space.income}
        leading = (-1, *(1,) * len(self.shape))
        values = np.meshgrid(*(x for x, _ in arrival.draws.values()), indexing="ij")
        self.draws = {name: read_only(x.reshape(leading)) for name, x in zip(arrival.draws, values)}
        odds = (p for _, p in arrival.draws.values())
        self.probability: Array = reduce(np.kron, [np.ones(1), *odds])
        if self.draws:
            self.draws["probability"] = read_only(self.probability.reshape(leading))

        def wrapped(function: Any, role: str) -> Any:
            return Call(function, role) if function is not None else None

        self.landing = wrapped(arrival.function, "the arrival")
        self.birth = wrapped(arrival.newborn if callable(arrival.newborn) else None, "newborn")
        self.asymptote = wrapped(asymptote, "asymptote")
        self.calls = [call for call in (self.landing, self.birth, self.asymptote) if call]
        self.named_rate = [arrival.death] if isinstance(arrival.death, str) else []
        asked = self.landing.wanted if self.landing else list(self.grids)
        self._asked = [name for name in asked if name not in self.draws and name not in self.income]

    @property
    def foresight(self) -> list[str]:
        """What the step may ask for by next period's aggregate state."""
        return [*self.ahead, "probability"] if self.ahead else []

    def only_grid(self) -> Array:
        if len(self.grids) > 1:
            raise ModelError(f"A tail is defined for one asset, not for {listing(self.grids)}.")
        return next(iter(self.grids.values()))

    def carried(self, inputs: Values, results: Collection[str] = ()) -> list[str]:
        """The results of the step that next period's position depends on."""
        if both := [name for name in self._asked if name in inputs and name in results]:
            raise ModelError(
                f"The arrival asks for {listing(both)}, which is both a result of the step and a "
                "name of the model; rename the result."
            )
        required = self.landing.required if self.landing else self._asked
        if ignored := [name for name in self._asked if name not in required and name in results]:
            raise ModelError(
                f"The arrival gives {listing(ignored)}, a result of the step, a default; remove it."
            )
        return [name for name in self._asked if name not in inputs and name in required]

    def death(self, inputs: Values) -> Any:
        rate: Any = inputs[self.named_rate[0]] if self.named_rate else self.arrival.death
        if not 0 <= rate < 1:
            raise ModelError(f"The probability of death is {value(rate):g}; it must lie in [0, 1).")
        return rate

    def weights(self, inputs: Values, power: float | None = None) -> tuple[Array, Any]:
        """The draws' weights and the survivors' share, with households weighted by P^power."""
        name, survival = self.arrival.permanent, 1 - self.death(inputs)
        if name is None:
            if power not in (None, 0):
                raise ModelError("There is no permanent income; name it with Arrival(permanent=).")
            return self.probability, survival
        eta = self.draws[name].ravel()
        power = 1 if power is None else check_number("power", power)
        weights = self.probability * (eta / (self.probability @ eta)) ** power
        if survival < 1 and power != 1 and (survival := survival * weights.sum()) >= 1:
            raise ModelError(
                f"The mean of permanent income to the power {power:g} is infinite: (1 - death) "
                f"E[{name}^{power:g}] is {value(survival):.6g}, and must be below 1."
            )
        return weights / weights.sum(), survival

    def land(self, choices: Values, inputs: Values) -> list[Any]:
        """Each asset on arrival. `choices` may override the draws and the income states."""
        if self.landing is None:
            return [choices[name] for name in self.grids]
        given = {**inputs, **self.income, **self.draws, **choices}
        return self._assets(self.landing(given), "The arrival")

    def born(self, inputs: Values, own: Values | None = None) -> list[Any]:
        given = {**inputs, **self.income, **self.draws, **(own or {})}
        return self._assets(self.birth(given) if self.birth else self.arrival.newborn, "newborn")

    def _assets(self, found: Any, what: str) -> list[Any]:
        found = found if isinstance(found, Mapping) else dict.fromkeys(list(self.grids)[:1], found)
        if set(found) != set(self.grids):
            raise ModelError(f"{what} must give a dict with the keys {listing(self.grids)}.")
        assets = [as_array(found[name]) for name in self.grids]
        if not all(np.isfinite(value(x)).all() for x in assets):
            raise ModelError(f"{what} gives an asset that is not finite; check its function.")
        return assets

    def slopes(self, inputs: Values) -> dict[str, Any]:
        """What the asymptote gives, as columns."""
        given = self.asymptote({**inputs, **self.income}) if self.asymptote else {}
        sizes = {np.size(x) for x in given.values()} if isinstance(given, Mapping) else {0}
        if sizes - {1, self.shape[0]}:
            raise ModelError(
                "asymptote must return a dict of slopes, by the name of a result of the step, "
                f"each one number or one for each of the {self.shape[0]} income states."
            )
        return {name: as_array(x).reshape(-1, 1) for name, x in given.items()}

    def _beyond(self, choices: Values, inputs: Values, offsets: Array) -> dict[str, Any]:
        """The choices at these distances above the last node."""
        grid, known, found = self.only_grid(), self.slopes(inputs), {}
        for name in self.carried(inputs):
            x = choices[name]
            secant = (x[:, -1:] - x[:, -2:-1]) / (grid[-1] - grid[-2])
            found[name] = x[:, -1:] + known.get(name, secant) * offsets
        return found

    def _ends(self, choices: Values, inputs: Values) -> Any:
        """(draws, income, 2): assets on arrival from the last node, and from a grid's length on."""
        offsets = np.array([0, np.ptp(self.only_grid())])
        (ends,) = self.land(self._beyond(choices, inputs, offsets), inputs)
        return broadcast(ends, (len(self.probability), self.shape[0], 2))

    def tail(self, choices: Values, inputs: Values, power: float | None = None) -> Tail:
        ends, (weights, survival) = self._ends(choices, inputs), self.weights(inputs, power)
        heads = self.probability if self.permanent and power != 0 else None
        growth = (ends[..., 1] - ends[..., 0]) / np.ptp(self.only_grid())
        return Tail(growth, weights, self.draw.matrix(inputs), survival, heads)

    def moves(self, choices: Values, inputs: Values, power: float | None = None) -> Moves:
        source, zeta = np.arange(prod(self.shape)).reshape(self.shape), np.inf
        choices = {name: choices[name] for name in self.carried(inputs)}
        weights, survival = self.weights(inputs, power)
        weight = survival * weights.reshape(-1, *(1,) * source.ndim)
        if self.is_pareto:
            tail, grid = self.tail(choices, inputs, power), self.only_grid()
            tail.check_mean()
            offsets, q = tail_weights(tail, grid, value(self._ends(choices, inputs))[..., 0])
            further, zeta = self._beyond(choices, inputs, offsets[1:]), tail.exponent
            choices = {k: np.concatenate([x, further[k]], axis=1) for k, x in choices.items()}
            source = source[:, np.minimum(np.arange(len(grid) + len(q) - 1), len(grid) - 1)]
            weight = weight * np.concatenate([np.ones(len(grid) - 1), q])
        shape = (len(weights), *source.shape)
        targets = [broadcast(x, shape) for x in self.land(choices, inputs)]
        return Moves(targets, np.broadcast_to(source, shape), weight, zeta)

    def newborns(self, inputs: Values, power: float | None = None) -> tuple[list[Any], Any]:
        """Their assets, and their masses by draw and income."""
        odds = np.multiply.outer(self.probability, self.shares)
        odds = odds.reshape(*odds.shape, *(1,) * len(self.grids))
        assets = [broadcast(x, odds.shape) for x in self.born(inputs)]
        return assets, (1 - self.weights(inputs, power)[1]) * odds

    def births(self, inputs: Values, power: float | None = None) -> Any:
        """The newborns' mass at each node."""
        if self.arrival.newborn is None:
            return np.zeros(self.shape)
        return scatter(list(self.grids.values()), *self.newborns(inputs, power), self.shape)

    def arrivals(self, mass: Any, results: Values, inputs: Values) -> list[tuple[list[Any], Any]]:
        """The assets and the masses of the survivors, and of any newborns."""
        weights, survival = self.weights(inputs)
        landed = self.land({name: results[name] for name in self.carried(inputs)}, inputs)
        groups = [(landed, survival * weights.reshape(-1, *(1,) * mass.ndim) * mass)]
        return groups if self.arrival.newborn is None else [*groups, self.newborns(inputs)]
