"""A household block: one backward step, and the grids, income and outputs that go with it."""

import inspect
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

from statespace._agents import markov
from statespace._agents.calls import Call
from statespace._agents.grids import checked_grid
from statespace._agents.interpolation import SLOPES
from statespace._agents.laws import default_law, named_law
from statespace._agents.period import Period, stage_of
from statespace._agents.space import Space
from statespace._agents.stages import (
    Arrival,
    Arrive,
    Birth,
    Carry,
    Choose,
    IncomeDraw,
    Journey,
    built_stages,
    checked_stages,
    cohorts_of,
    options_of,
)
from statespace._base import (
    ModelError,
    Named,
    Shell,
    check_choice,
    check_picklable,
    listing,
    refuse,
)


class Household(Shell[Period]):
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
    slopes : "five_point" or "pchip", for DEGM's interpolation of the CDF. "pchip" is the scheme
        of Bayer et al. (2026), and so makes "degm" the default law.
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
    stages : what happens in a period before the step, in order: Ageing, Draw, Choice, Logit and
        FixedCost. Their discrete states share the first axis with the income, which moves slowest.
        The chains are drawn first, after any ageing, unless "income" is listed. The law is then the
        lottery.

    >>> def step(W, a, e, r):
    ...     origin = (1 / (0.95 * W) + a - e) / (1 + r)
    ...     saved = np.maximum(interpolate(origin, a, at=a), 0)
    ...     c = (1 + r) * a + e - saved
    ...     return {"W": (1 + r) / c, "a": saved, "c": c, "a_endogenous": origin}
    >>> household = Household(
    ...     step,
    ...     grids={"a": asset_grid(50, 40)},
    ...     income={"e": rouwenhorst(3, 0.9, sigma_stationary=0.5)},
    ...     values={"W": lambda a, e: 1 / (e + 0.05 * a)},
    ...     outputs={"A": "a"},
    ... )
    >>> model = Model([], {}, {"r": 0.02}, households=household)
    >>> print(round(solvers.steady_state(model)["A"], 3))
    0.809
    """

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
        stages: Sequence[Any] = (),
    ) -> None:
        refuse("The household is not valid", _faults(step, grids, income, values, outputs))
        self.step, self.name, self.transition = step, name, transition
        self.grids = Named((key, checked_grid(key, points)) for key, points in grids.items())
        self.income, self.values, self.outputs = Named(income), Named(values), Named(outputs)
        self.arrival, self.tail, self.asymptote = arrival, tail, asymptote
        self.slopes, self.positive = slopes, (positive,) if isinstance(positive, str) else positive
        self.stages = checked_stages(stages, values, [*grids, *income])
        check_choice("slopes", slopes, SLOPES)
        self._core = _period(self, law)
        self.law, self.shape = self._core.law.name, self._core.space.shape

    def __getstate__(self) -> dict[str, Any]:
        for call in self._core.calls:
            check_picklable(call.function, f", {call.role} of a household,")
        return self.__dict__

    def __deepcopy__(self, memo: Any) -> "Household":
        return self

    def __repr__(self) -> str:
        return (
            f"<Household '{self.name}': {' x '.join(map(str, self.shape))} points in (income, "
            f"{listing(self.grids)}), law {self.law}, outputs {listing(self.outputs)}>"
        )


def arguments(household: Household) -> dict[str, Any]:
    """Those that would build it again."""
    return {name: getattr(household, name) for name in inspect.signature(Household).parameters}


def variant(household: Household, **changes: Any) -> Household:
    return Household(**arguments(household) | changes)


def _period(h: Household, law_name: str | None) -> Period:
    """The stages that a household's arguments describe."""
    arrives = h.arrival is not None or h.tail == "pareto"
    default = "lottery" if arrives or h.stages else default_law(h.grids, h.slopes)
    law = named_law(default if law_name is None else law_name, h.grids, h.slopes)
    if arrives and not law.is_linear:
        raise ModelError("An arrival and a Pareto tail move by lottery; pass law='lottery'.")
    space = Space.of(h.name, h.grids, h.income, options_of(h.stages), cohorts_of(h.stages))
    refuse("The household is not valid", _stage_faults(h, space, law.is_linear))
    draw = IncomeDraw(space, h.income.values(), h.transition)
    journey = Journey(space, draw, h.arrival, h.tail, h.asymptote)
    if twice := set(journey.draws) & {*space.states, *h.values}:
        raise ModelError(f"{listing(sorted(twice))} names a draw and a state too; rename one.")
    space.states.update(journey.draws)
    opening = built_stages(h.stages, space, draw)
    elsewhere = {*space.options, *(stage.label for stage in opening if stage.label)}
    named = (x for x in h.outputs.values() if isinstance(x, str))
    needed = [*(x for x in named if stage_of(x) not in elsewhere), *(h.positive or ())]
    if arrives:
        opening = [Arrive(space, journey), draw, Birth(journey)]
    choice = Carry(space, h.step, needed, journey) if arrives else Choose(space, h.step, needed)
    guesses = {k: Call(x, f"values['{k}']") if callable(x) else x for k, x in h.values.items()}
    outputs = {k: Call(x, f"outputs['{k}']", 1) if callable(x) else x for k, x in h.outputs.items()}
    own = [x for x in (*guesses.values(), *outputs.values()) if isinstance(x, Call)]
    calls = [*choice.calls, *draw.calls, *own, *journey.calls]
    calls += [call for stage in opening for call in stage.calls if call not in calls]
    positive = ("c", "consumption") if h.positive is None else h.positive
    parts = space, law, opening, choice, draw, journey
    return Period(*parts, guesses, outputs, positive, calls, law_name is None)


def _stage_faults(h: Household, space: Space, is_lottery: bool) -> list[str]:
    faults = {
        "Stages move households by lottery; leave law= out.": not is_lottery,
        "Stages take no arrival= and no tail=; use Draw, and Ageing for death and birth.": (
            h.arrival is not None or h.tail is not None or h.asymptote is not None
        ),
        "With Ageing the chains' matrices are constant; use a Draw in place of transition=.": (
            h.transition is not None and len(space.cohorts) > 1
        ),
    }
    return [message for message, holds in faults.items() if holds and h.stages]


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
