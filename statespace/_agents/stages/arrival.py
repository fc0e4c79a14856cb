"""What happens between a household's choices and its place on next period's grid."""

from collections.abc import Callable, Mapping
from functools import reduce
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from statespace._agents.calls import Call
from statespace._agents.laws.lottery import corners, scatter
from statespace._agents.statistics.distribution import Distribution
from statespace._agents.statistics.tail import Tail, tail_weights
from statespace._autodiff.tracer import as_array, broadcast, value
from statespace._base.errors import (
    ModelError,
    check_choice,
    check_number,
    is_number,
    listing,
    refuse,
)
from statespace._base.frozen import Array, Immutable, read_only

if TYPE_CHECKING:
    from statespace._agents.household import Household


class Arrival(Immutable):
    """Draws that are independent over time, death and birth, before the next income draw.

    function : returns next period's asset (a dict of them, if there are several). Its arguments
        are filled by name: results of the step and income states as they were at the choice,
        `draws`, and the model's variables at the date of arrival. By default the choice stands.
    draws : (values, probabilities) by name. They are independent, and share a leading axis. The
        step may ask for them too, and for their joint `probability`.
    permanent : the draw, of mean one, that multiplies permanent income. Quantities are then per
        unit of permanent income, and households are weighted by it (Harmenberg 2021).
    death : its probability; a number, or the name of a parameter or variable.
    newborn : the asset with which each replacement starts; a number, or a function of named
        arguments. Newborns have a permanent income of one, and income states in the chains' own
        stationary shares, whatever the Household's `transition`.
    """

    def __init__(
        self,
        function: Callable[..., Any] | None = None,
        *,
        draws: Mapping[str, tuple[Any, Any]] | None = None,
        permanent: str | None = None,
        death: float | str = 0.0,
        newborn: Any = None,
    ) -> None:
        self.function, self.permanent, self.death, self.newborn = (
            function,
            permanent,
            death,
            newborn,
        )
        if not isinstance(draws, Mapping | None):
            raise ModelError("draws must be a dict, such as {'eta': ([0.9, 1.1], [0.5, 0.5])}.")
        self.draws = {name: _checked_draw(name, pair) for name, pair in (draws or {}).items()}
        faults = []
        if not (isinstance(death, str) or (is_number(death) and 0 <= death < 1)):
            faults.append(f"death is {death!r}; give a probability below 1, or a parameter's name.")
        elif death != 0 and newborn is None:
            faults.append("Households die, so give newborn=, the asset with which they start.")
        if permanent is not None:
            check_choice("permanent", permanent, self.draws)
            eta, p = self.draws[permanent]
            if (eta <= 0).any() or abs(p @ eta - 1) > 1e-3:
                faults.append(
                    f"The permanent shock '{permanent}' has the mean {p @ eta:.6g} and the least "
                    f"value {eta.min():.6g}. It must be positive with mean 1; write any growth "
                    "as a factor of its own, in the step and in the function."
                )
            if function is None:
                faults.append(f"Give the function, which must divide assets by '{permanent}'.")
        refuse("The arrival is not valid", faults)

    def __repr__(self) -> str:
        draws = listing(self.draws)
        return f"<Arrival: draws {draws}, permanent {self.permanent}, death {self.death}>"


def _checked_draw(name: str, pair: Any) -> tuple[Array, Array]:
    if isinstance(pair, tuple | list) and len(pair) == 2:
        x, p = (read_only(part, f"draws['{name}']") for part in pair)
        if x.ndim == 1 and x.shape == p.shape and np.isfinite(x).all() and (p >= 0).all():
            if abs(p.sum() - 1) > 1e-8:
                raise ModelError(
                    f"The probabilities of '{name}' sum to {p.sum():.10g}; rescale them."
                )
            return x, p / p.sum()
    raise ModelError(f"draws['{name}'] must be (values, probabilities), two lists of one length.")


class Journey:
    """An Arrival on a household's grid. Arrays are (draws, income, *grids), and may be traced."""

    def __init__(self, household: "Household") -> None:
        if not isinstance(household.arrival, Arrival | None):
            raise ModelError("arrival must be an Arrival, such as Arrival(function, draws=...).")
        self.arrival = arrival = household.arrival or Arrival()
        self.grids, self.shape, self.law = household.grids, household.shape, household._law
        self.shares, self.is_pareto = household._shares, household.tail == "pareto"
        if household.tail is not None:
            check_choice("tail", household.tail, ("pareto", "truncate"))
        if self.is_pareto:
            self.only_grid()
        self.permanent = arrival.permanent or ""
        self._rows = np.arange(self.shape[0]).reshape(-1, *(1,) * len(self.grids))
        self.income = {name: household._states[name] for name in household.income}
        leading = (-1, *(1,) * len(self.shape))
        values = np.meshgrid(*(x for x, _ in arrival.draws.values()), indexing="ij")
        self.draws = {name: read_only(x.reshape(leading)) for name, x in zip(arrival.draws, values)}
        self.probability: Array = reduce(
            np.kron, [np.ones(1), *(p for _, p in arrival.draws.values())]
        )
        if self.draws:
            self.draws["probability"] = read_only(self.probability.reshape(leading))
        if twice := set(self.draws) & {*household._states, *household.values}:
            raise ModelError(f"{listing(sorted(twice))} names a draw and a state too; rename one.")

        def wrapped(function: Any, role: str) -> Any:
            return Call(function, role) if function is not None else None

        self.landing = wrapped(arrival.function, "the arrival")
        self.birth = wrapped(arrival.newborn if callable(arrival.newborn) else None, "newborn")
        self.asymptote = wrapped(household.asymptote, "asymptote")
        self.calls = [call for call in (self.landing, self.birth, self.asymptote) if call]
        self.named_rate = [arrival.death] if isinstance(arrival.death, str) else []
        asked = self.landing.wanted if self.landing else list(self.grids)
        self._asked = [name for name in asked if name not in self.draws and name not in self.income]

    def only_grid(self) -> Array:
        if len(self.grids) > 1:
            raise ModelError(f"A tail is defined for one asset, not for {listing(self.grids)}.")
        return next(iter(self.grids.values()))

    def carried(
        self, inputs: Mapping[str, Any], results: Mapping[str, Any] | None = None
    ) -> list[str]:
        """The results of the step that next period's position depends on."""
        if both := [name for name in self._asked if name in inputs and name in (results or ())]:
            raise ModelError(
                f"The arrival asks for {listing(both)}, which is both a result of the step and a "
                "name of the model; rename the result."
            )
        required = self.landing.required if self.landing else self._asked
        if ignored := [
            name for name in self._asked if name not in required and name in (results or ())
        ]:
            raise ModelError(
                f"The arrival gives {listing(ignored)}, a result of the step, a default; remove it."
            )
        return [name for name in self._asked if name not in inputs and name in required]

    def pack(self, mass: Any, results: Mapping[str, Any]) -> Any:
        return np.stack([mass, *(results[name] for name in self.carried({}) if name in results)])

    def death(self, inputs: Mapping[str, Any]) -> Any:
        rate: Any = inputs[self.named_rate[0]] if self.named_rate else self.arrival.death
        if not 0 <= rate < 1:
            raise ModelError(f"The probability of death is {value(rate):g}; it must lie in [0, 1).")
        return rate

    def weights(self, inputs: Mapping[str, Any], power: float | None = None) -> tuple[Array, Any]:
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

    def land(self, choices: Mapping[str, Any], inputs: Mapping[str, Any]) -> list[Any]:
        """Each asset on arrival. `choices` may override the draws and the income states."""
        if self.landing is None:
            return [choices[name] for name in self.grids]
        return self._assets(
            self.landing({**inputs, **self.income, **self.draws, **choices}), "The arrival"
        )

    def born(self, inputs: Mapping[str, Any], own: Mapping[str, Any] | None = None) -> list[Any]:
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

    def slopes(self, inputs: Mapping[str, Any]) -> dict[str, Any]:
        """What the asymptote gives, as columns."""
        given = self.asymptote({**inputs, **self.income}) if self.asymptote else {}
        if not isinstance(given, Mapping) or any(
            np.size(x) not in (1, self.shape[0]) for x in given.values()
        ):
            raise ModelError(
                "asymptote must return a dict of slopes, by the name of a result of the step, "
                f"each one number or one for each of the {self.shape[0]} income states."
            )
        return {name: as_array(x).reshape(-1, 1) for name, x in given.items()}

    def _beyond(
        self, choices: Mapping[str, Any], inputs: Mapping[str, Any], offsets: Array
    ) -> dict[str, Any]:
        """The choices at these distances above the last node."""
        grid, known, found = self.only_grid(), self.slopes(inputs), {}
        for name in self.carried(inputs):
            x = choices[name]
            secant = (x[:, -1:] - x[:, -2:-1]) / (grid[-1] - grid[-2])
            found[name] = x[:, -1:] + known.get(name, secant) * offsets
        return found

    def tail(
        self,
        choices: Mapping[str, Any],
        inputs: Mapping[str, Any],
        matrix: Any,
        power: float | None = None,
    ) -> Tail:
        grid = self.only_grid()
        reach = grid[-1] - grid[0]
        (ends,) = self.land(self._beyond(choices, inputs, np.array([0, reach])), inputs)
        ends = broadcast(ends, (len(self.probability), self.shape[0], 2))
        weights, survival = self.weights(inputs, power)
        heads = self.probability if self.permanent and power != 0 else None
        growth = (ends[..., 1] - ends[..., 0]) / reach
        return Tail(growth, weights, matrix, survival, heads, value(ends[..., 0]))

    def moves(
        self,
        choices: Mapping[str, Any],
        inputs: Mapping[str, Any],
        matrix: Any,
        power: float | None = None,
    ) -> tuple[list[Any], Array, Any, Any]:
        """The survivors' assets on arrival, the flat nodes that they come from, and their shares of
        those; and the Pareto exponent."""
        source, zeta = np.arange(np.prod(self.shape)).reshape(self.shape), np.inf
        choices = {name: choices[name] for name in self.carried(inputs)}
        weights, survival = self.weights(inputs, power)
        weight = survival * weights.reshape(-1, *(1,) * source.ndim)
        if self.is_pareto:
            tail, grid = self.tail(choices, inputs, matrix, power), self.only_grid()
            tail.check_mean()
            offsets, q = tail_weights(tail, grid)
            further, zeta = self._beyond(choices, inputs, offsets[1:]), tail.exponent
            choices = {k: np.concatenate([x, further[k]], axis=1) for k, x in choices.items()}
            source = source[:, np.minimum(np.arange(len(grid) + len(q) - 1), len(grid) - 1)]
            weight = weight * np.concatenate([np.ones(len(grid) - 1), q])
        shape = (len(weights), *source.shape)
        targets = [broadcast(x, shape) for x in self.land(choices, inputs)]
        return targets, np.broadcast_to(source, shape), weight, zeta

    def flows(
        self,
        choices: Mapping[str, Any],
        inputs: Mapping[str, Any],
        matrix: Array,
        power: float | None = None,
    ) -> tuple[Array, Array, Array]:
        """The same moves between nodes, as flat (target, source, weight)."""
        targets, source, weight, _ = self.moves(choices, inputs, matrix, power)
        index, share = zip(*corners(self.grids.values(), targets, self._rows))
        sources = np.tile(source.ravel(), len(index))
        return np.ravel(index), sources, (np.stack(share) * weight).ravel()

    def _scatter(self, targets: list[Any], mass: Any) -> Any:
        return scatter(list(self.grids.values()), targets, mass, self._rows, self.shape)

    def births(self, inputs: Mapping[str, Any], power: float | None = None) -> Any:
        """The newborns' mass at each node, flat."""
        size = int(np.prod(self.shape))
        if self.arrival.newborn is None:
            return np.zeros(size)
        column = (-1, *(1,) * len(self.grids))
        weight = self.probability.reshape(-1, 1, *column[1:]) * self.shares.reshape(column)
        targets = [broadcast(x, weight.shape) for x in self.born(inputs)]
        return (1 - self.weights(inputs, power)[1]) * self._scatter(targets, weight)

    def arrive(self, saved: Any, inputs: Mapping[str, Any], matrix: Any) -> Distribution:
        """This period's distribution, from last period's and its choices."""
        choices = dict(zip(self.carried(inputs), saved[1:]))
        targets, source, weight, zeta = self.moves(choices, inputs, matrix)
        moved = self._scatter(targets, weight * saved[0].take(source))
        state = (matrix.T @ moved.reshape(self.shape[0], -1)).ravel() + self.births(inputs)
        slopes = self.slopes(inputs) if self.is_pareto else None
        return Distribution(self.law, state.reshape(self.shape), zeta, slopes)

    def intended(self, saved: Any, inputs: Mapping[str, Any]) -> list[Any]:
        """Each asset's mean on arrival, before the grid's ends cut any off."""
        weights, survival = self.weights(inputs)
        mass = survival * weights.reshape(-1, *(1,) * len(self.shape)) * saved[0]
        landed = self.land(dict(zip(self.carried(inputs), saved[1:])), inputs)
        means = [np.sum(mass * x) for x in landed]
        if self.arrival.newborn is None:
            return means
        born = np.multiply.outer(self.probability, self.shares[self._rows]) * (1 - survival)
        return [mean + np.sum(born * x) for mean, x in zip(means, self.born(inputs))]

    def operator(
        self,
        choices: Mapping[str, Any],
        inputs: Mapping[str, Any],
        matrix: Array,
        power: float | None = None,
    ) -> tuple[sparse.csr_array, Array]:
        """T and b, for which next period's masses are T mass + b."""
        target, source, weight = self.flows(choices, inputs, matrix, power)
        size = int(np.prod(self.shape))
        T = sparse.csr_array((weight, (target, source)), shape=(size, size))
        if len(matrix) > 1:
            T = sparse.kron(matrix.T, sparse.eye_array(size // len(matrix)), format="csr") @ T
        return T, self.births(inputs, power)
