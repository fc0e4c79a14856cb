"""A household block: one backward step, and the grids, income and outputs that go with it."""

import inspect
from collections.abc import Callable, Collection, Mapping
from functools import reduce
from typing import Any

import numpy as np

from statespace._agents import markov
from statespace._agents.calls import Call
from statespace._agents.grids import checked_grid
from statespace._agents.interpolation import SLOPES
from statespace._agents.laws.law import LAWS, named_law
from statespace._agents.stages.arrival import Arrival, Journey
from statespace._agents.statistics.distribution import Distribution
from statespace._autodiff.tracer import as_array, broadcast, value
from statespace._base.errors import (
    ModelError,
    check_choice,
    check_picklable,
    listing,
    refuse,
    suggestion,
)
from statespace._base.frozen import Array, Immutable, Named, read_only


class Household(Immutable):
    """A continuum of households, of mass one. Arrays have the shape (income, *grids).

    step : one backward step in NumPy. Its arguments are filled by name, from `values`, `grids`,
        `income`, and the model's variables and parameters. A value comes in as next period's
        expectation at each choice; the step returns a dict with today's value under the same
        name, the choice of each asset under its grid's name, and any other policies. Unless the
        law is the lottery, it adds "<asset>_endogenous" or "<asset>_unclipped".
    grids : the points of each asset, from its borrowing limit upwards.
    income : a MarkovChain for each exogenous state. Several are independent, and share the first
        axis, the first chain moving slowest.
    values : a starting guess for each value: a number, an array, or a function of named arguments.
    outputs : the model variables that the block determines. A string names a result of the step,
        whose mean is taken. A function gets the Distribution, then any named arguments, results
        of the step included: `Distribution.gini` is one.
    law : "conservative" or "degm", which move one asset, or "lottery". By default it is the first,
        and the lottery for several assets, an arrival or a Pareto tail.
    slopes : "five_point" or "pchip", for DEGM's interpolation of the CDF. "pchip" is the paper's
        scheme, and so makes "degm" the default law.
    transition : for income risk that moves: a function of named arguments which returns the
        matrix of the draw into the current period, in place of the chains' own.
    positive : results that must be positive; by default "c" and "consumption", if returned.
    name : tells several blocks apart.
    arrival : an Arrival, for what happens between a choice and next period's grid: returns and
        permanent income that are drawn afresh, death and birth.
    tail : "pareto" extrapolates the distribution beyond the grid; "truncate" cuts it off there
        even if its mean is infinite. By default it is cut off, and an infinite mean is refused.
    asymptote : a function of named arguments that returns, for results of the step, their slopes
        in wealth among the very rich, by income state. By default the grid's last two points
        give them.
    """

    _absent = False  # it was loaded from a file, without its code

    def __init__(
        self,
        step: Callable[..., Mapping[str, Any]],
        *,
        grids: Mapping[str, Any],
        income: Mapping[str, markov.MarkovChain],
        values: Mapping[str, Any],
        outputs: Mapping[str, str | Callable[..., Any]],
        law: str | None = None,
        slopes: str = "five_point",
        transition: Callable[..., Any] | None = None,
        positive: Collection[str] | None = None,
        name: str = "household",
        arrival: Arrival | None = None,
        tail: str | None = None,
        asymptote: Callable[..., Mapping[str, Any]] | None = None,
    ) -> None:
        refuse("The household is not valid", _faults(step, grids, income, values, outputs))
        self.step, self.name, self.transition = step, name, transition
        self.grids = Named((key, checked_grid(key, points)) for key, points in grids.items())
        self.income, self.values, self.outputs = Named(income), Named(values), Named(outputs)
        self.arrival, self.tail, self.asymptote = arrival, tail, asymptote
        # Then the state holds last period's distribution and choices, and moves on arrival.
        self._carries = arrival is not None or tail == "pareto"
        self.slopes, self._law_is_default = slopes, law is None
        self.positive = (positive,) if isinstance(positive, str) else positive
        check_choice("slopes", slopes, SLOPES)
        self.law = self._default_law() if law is None else law
        self._check_law()
        self._law = named_law(self.law, self.grids, slopes)

        chains = list(income.values())
        self._matrix: Array = reduce(np.kron, [np.ones((1, 1)), *(c.transition for c in chains)])
        self._shares: Array = reduce(np.kron, [np.ones(1), *(c.stationary for c in chains)])
        self.shape = (len(self._shares), *map(len, self.grids.values()))
        column = (-1, *(1,) * len(grids))
        states = np.meshgrid(*(c.values for c in chains), indexing="ij")
        axes = np.meshgrid(self._shares, *self.grids.values(), indexing="ij", sparse=True)[1:]
        self._states = {key: read_only(x.reshape(column)) for key, x in zip(income, states)}
        self._states.update({key: read_only(x) for key, x in zip(grids, axes)})

        self._journey = Journey(self)
        self._states.update(self._journey.draws)

        self._step = Call(step, "the step")
        self._draw = None if transition is None else Call(transition, "transition")
        self._guesses = {k: Call(f, f"values['{k}']") for k, f in values.items() if callable(f)}
        self._statistics = {
            k: Call(f, f"outputs['{k}']", skip=1) for k, f in outputs.items() if callable(f)
        }

    def _default_law(self) -> str:
        first, *others = self.grids.values()
        if others or self._carries:
            return "lottery"
        return "degm" if self.slopes == "pchip" or len(first) < 3 else "conservative"

    def _check_law(self) -> None:
        check_choice("law", self.law, LAWS)
        first, *others = self.grids.values()
        if self.law != "lottery" and others:
            raise ModelError(
                f"law='{self.law}' moves one asset, not {listing(self.grids)}; pass law='lottery'."
            )
        if self.law != "lottery" and self._carries:
            raise ModelError("An arrival and a Pareto tail move by lottery; pass law='lottery'.")
        if self.law == "conservative" and len(first) < 3:
            raise ModelError("law='conservative' needs three or more grid points; add one.")

    def _with(self, **changes: Any) -> "Household":
        """A household that is built like this one, but for some arguments."""
        own = {name: getattr(self, name) for name in inspect.signature(Household).parameters}
        return Household(**own | changes)

    def _calls(self) -> list["Call"]:
        draw = [self._draw] if self._draw else []
        given = [*self._guesses.values(), *self._statistics.values(), *self._journey.calls]
        return [self._step, *draw, *given]

    def _inputs(self, known: Collection[str]) -> list[str]:
        """Those of the model's names that any of the user's functions asks for."""
        asked = dict.fromkeys(name for call in self._calls() for name in call.wanted)
        asked.update(dict.fromkeys(self._journey.named_rate))
        return [n for n in asked if n in known and n not in self._states and n not in self.values]

    def _unknown_arguments(self, known: Collection[str]) -> list[str]:
        known = [*self._states, *self.values, *known]
        advice = "declare it as a variable or a parameter of the model."
        reading_results = [*self._statistics.values(), self._journey.landing]
        return [
            f"death='{name}' of {self.name} is not known; {suggestion(name, known, advice)}"
            for name in self._journey.named_rate
            if name not in known
        ] + [
            f"'{name}', an argument of {call.role} of {self.name}, is not known; "
            + suggestion(name, known, advice)
            for call in self._calls()
            if call not in reading_results
            for name in call.required
            if name not in known
        ]

    def _guess(self, inputs: Mapping[str, Any]) -> Array:
        """The starting values, stacked: (values, *shape)."""
        given = {**inputs, **self._states}
        guesses = [
            self._shaped(f"values['{k}']", self._guesses[k](given) if callable(guess) else guess)
            for k, guess in self.values.items()
        ]
        return np.array(guesses).reshape(len(guesses), *self.shape)

    def _choose(self, W: Any, inputs: Mapping[str, Any]) -> dict[str, Any]:
        """The step's results, each on the whole grid, given the stacked expected values."""
        expected = {name: W[i].copy() for i, name in enumerate(self.values)}
        results = self._step({**inputs, **self._states, **expected})
        if not isinstance(results, Mapping):
            raise ModelError(
                f"The step returned a {type(results).__name__}; return a dict with the keys "
                f"{listing([*self.values, *self.grids])} and any other policies."
            )
        means = [source for source in self.outputs.values() if isinstance(source, str)]
        choices = self._journey.carried(inputs, results)
        needed = dict.fromkeys([*self.values, *choices, *means, *(self.positive or ())])
        missing = [
            f"'{key}' is missing; {suggestion(key, results, 'add it to the dict.')}"
            for key in needed
            if key not in results
        ]
        refuse(f"The step of {self.name} returns {listing(results)}", missing)
        return {key: self._shaped(f"The step's '{key}'", x) for key, x in results.items()}

    def _shaped(self, what: str, x: Any) -> Any:
        try:
            return broadcast(as_array(x), self.shape)
        except (ValueError, TypeError):
            raise ModelError(
                f"{what} has shape {np.shape(x)}; it must be numbers that broadcast to "
                f"{self.shape}, which is (income, {listing(self.grids)})."
            ) from None

    def _positive(self) -> Collection[str]:
        return ("c", "consumption") if self.positive is None else self.positive

    def _check(self, results: Mapping[str, Any]) -> None:
        """Refuse a result that is not finite, or not positive where it must be."""
        positive = self._positive()
        for key in sorted(results, key=lambda key: key not in positive):
            x = value(results[key])
            bad = ~(np.isfinite(x) & (x > 0)) if key in positive else ~np.isfinite(x)
            if bad.any():
                point = tuple(int(i) for i in np.argwhere(bad)[0])
                advice = (
                    "The choice is infeasible: income at the borrowing limit must cover the "
                    "interest, so tighten the limit or check the prices. (If it may be "
                    "negative, pass positive=().)"
                    if np.isfinite(x[point])
                    else "Look for a zero or a negative number under a power, a log or a division."
                )
                raise ModelError(
                    f"The step of {self.name} gives '{key}' = {x[point]:.6g} at "
                    f"{self._locate(point)}; {bad.sum()} points are like it. {advice}"
                )

    def _check_code(self) -> None:
        if self._absent:
            self.step()

    def _check_dynamics(self) -> None:
        self._check_code()
        if self.tail == "pareto":
            raise ModelError(
                f"The Pareto tail of {self.name} holds only at constant prices, so there are no "
                "dynamics with it. Use tail='truncate' on a very long grid."
            )

    def _locate(self, point: tuple[int, ...]) -> str:
        where = (
            f"{k} = {broadcast(self._states[k], self.shape)[point]:.6g}"
            for k in (*self.income, *self.grids)
        )
        return f"grid point {point}, where {listing(where)}"

    def _income_matrix(self, inputs: Mapping[str, Any]) -> Any:
        if self._draw is None:
            return self._matrix
        matrix = as_array(self._draw({**inputs, **self._states}))
        markov.checked_transition(value(matrix), self.shape[0])
        return matrix

    def _expect(self, results: Mapping[str, Any], inputs: Mapping[str, Any]) -> Any:
        """The stacked values, expected before this period's income draw."""
        if not self.values:
            return np.zeros((0, *self.shape))
        V = np.stack([results[name] for name in self.values])
        return (self._income_matrix(inputs) @ V.reshape(len(V), self.shape[0], -1)).reshape(V.shape)

    def _distribution(
        self, saved: Any, inputs: Mapping[str, Any], results: Mapping[str, Any]
    ) -> Distribution:
        """This period's distribution, from the state that last period's choices left."""
        if self._carries:
            return self._journey.arrive(saved, inputs, self._income_matrix(inputs))
        return self._choosing(self._drawn(saved, inputs), results)

    def _drawn(self, saved: Any, inputs: Mapping[str, Any]) -> Any:
        drawn = self._income_matrix(inputs).T @ saved.reshape(self.shape[0], -1)
        return drawn.reshape(saved.shape)

    def _choosing(self, state: Any, results: Mapping[str, Any]) -> Distribution:
        """The households of this state, about to choose as in `results`."""
        targets = None if self._carries else self._law.targets(results)
        return Distribution(self._law, state, targets=targets)

    def _advance(self, distribution: Distribution, results: Mapping[str, Any]) -> Any:
        if self._carries:
            return self._journey.pack(distribution._state, results)
        return distribution._advance()

    def _accounts(
        self, distribution: Distribution, results: Mapping[str, Any], inputs: Mapping[str, Any]
    ) -> dict[str, tuple[Any, Any, Any]]:
        """By asset: the mean that is meant for next period, the mean that the law leaves, and each
        node's choice. An arrival is taken at today's prices, and has no one choice."""
        saved = self._advance(distribution, results)
        if self._carries:
            later = self._distribution(saved, inputs, results)
            choices = [np.zeros(self.shape) for _ in self.grids]
            meant = self._journey.intended(saved, inputs)
        else:
            later, choices = Distribution(self._law, saved), [results[name] for name in self.grids]
            meant = [distribution.mean(x) for x in choices]
        return dict(zip(self.grids, zip(meant, map(later.mean, self.grids), choices)))

    def _population(self, saved: Array) -> Array:
        """The part of that state which is a distribution."""
        return saved[0] if self._carries else saved

    def _aggregate(
        self, distribution: Distribution, results: Mapping[str, Any], inputs: Mapping[str, Any]
    ) -> Any:
        """The outputs, as one vector."""
        given, found = {**inputs, **results, **self._states}, []
        for key, source in self.outputs.items():
            if isinstance(source, str):
                found.append(distribution._mean(results[source], source))
                continue
            first = self._statistics[key].leading
            if first and first[0] in results and first[0] not in ("d", "D", "distribution"):
                raise ModelError(
                    f"The first argument of outputs['{key}'] gets the Distribution, but is named "
                    f"'{first[0]}' like a result of the step. Write lambda d, {first[0]}: "
                    f"d.mean({first[0]})."
                )
            found.append(as_array(self._statistics[key](given, distribution)))
            if found[-1].shape:
                raise ModelError(
                    f"outputs['{key}'] has shape {found[-1].shape}; it must return one number."
                )
        return as_array(found)

    def __getstate__(self) -> dict[str, Any]:
        for call in self._calls():
            check_picklable(call.function, f", {call.role} of a household,")
        return self.__dict__

    def __deepcopy__(self, memo: Any) -> "Household":
        return self

    def __repr__(self) -> str:
        return (
            f"<Household '{self.name}': {' x '.join(map(str, self.shape))} points in (income, "
            f"{listing(self.grids)}), law {self.law}, outputs {listing(self.outputs)}>"
        )


def _faults(step: Any, grids: Any, income: Any, values: Any, outputs: Any) -> list[str]:
    examples = {
        "grids": (grids, "{'a': asset_grid(100, 200)}"),
        "income": (income, "{'e': rouwenhorst(7, 0.97, sigma_stationary=0.5)}"),
        "values": (values, "{'W': 1.0}"),
        "outputs": (outputs, "{'A': 'a', 'gini': Distribution.gini}"),
    }
    faults = [
        f"{argument} must be a dict by name, such as {example}."
        for argument, (given, example) in examples.items()
        if not isinstance(given, Mapping) or (argument == "grids" and not given)
    ]
    if faults:
        return faults
    faults += [
        f"income['{key}'] is not a MarkovChain; write MarkovChain(values, transition)."
        for key, chain in income.items()
        if not isinstance(chain, markov.MarkovChain)
    ]
    faults += [
        f"outputs['{key}'] must name a result of the step, or be a function of the Distribution."
        for key, source in outputs.items()
        if not (isinstance(source, str) or callable(source))
    ]
    names = [*grids, *income, *values]
    twice = sorted({name for name in names if names.count(name) > 1})
    return faults + [
        f"'{name}' names two of grids, income and values; rename one." for name in twice
    ]
