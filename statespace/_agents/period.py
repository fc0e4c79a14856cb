"""A household's period, as a sequence of stages. Solvers see households through this alone.

    saved -> opening stages -> the distribution that statistics see -> choice -> saved
    earlier W <- opening stages <- the step's results <- choice <- W

`saved` is what one period keeps for the next, and W the stacked values that the step expects.
Opening stages with a label have results too, which stand beside the step's.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from math import prod
from typing import Any

import numpy as np
from scipy import sparse

from statespace._agents.calls import Absent, Call, Values
from statespace._agents.laws import Law
from statespace._agents.soundness import check_feasible, check_finite_results
from statespace._agents.space import Space
from statespace._agents.stages import Affine, Choose, Crowd, IncomeDraw, Journey, Situation, Stage
from statespace._agents.statistics import Distribution, Population
from statespace._autodiff import as_array
from statespace._base import Array, ModelError, core, listing, replaced, suggestion


def stage_of(result: str) -> str:
    """The label in "job.effort" or "job=1"; any other name is returned as it is."""
    return result.partition("=")[0].partition(".")[0]


@dataclass(frozen=True, eq=False)
class Period:
    """guesses : for each value, a number, an array or a Call. outputs : a result's name or a Call.

    draw, journey : the income draw, and the arrival, which without one leaves each choice as it is.
    calls : all the user's functions. is_default_law : the user named none.
    """

    space: Space
    law: Law
    opening: Sequence[Stage]
    choice: Choose
    draw: IncomeDraw
    journey: Journey
    guesses: Values
    outputs: Mapping[str, str | Call]
    positive: Collection[str]
    calls: Sequence[Call]
    is_default_law: bool

    @property
    def name(self) -> str:
        return self.space.name

    @property
    def stages(self) -> list[Stage]:
        return [*self.opening, self.choice]

    @property
    def is_plain(self) -> bool:
        """Whether it is an income draw and a choice, for methods that are defined for no more."""
        return list(self.opening) == [self.draw]

    @property
    def is_staged(self) -> bool:
        """Whether the user has listed stages."""
        return bool(self.space.options) or any(stage.label for stage in self.opening)

    @property
    def halves(self) -> tuple[Sequence[Stage], Sequence[Stage]]:
        """The opening stages before the first that has results, and those from it on."""
        return self.opening[: self._first_labelled], self.opening[self._first_labelled :]

    def inputs(self, known: Collection[str]) -> list[str]:
        """Those of the model's names that it asks for."""
        asked = [name for call in self.calls for name in call.wanted]
        asked += [name for stage in self.stages for name in stage.names]
        own = {*self.space.states, *self.guesses}
        return [name for name in dict.fromkeys(asked) if name in known and name not in own]

    def unknown_arguments(self, known: Collection[str]) -> list[str]:
        known = [*self.space.states, *self.guesses, *known]
        if twice := [name for name in self.journey.foresight if name in known]:
            return [f"With ahead=, the step gets {listing(twice)}; give the model's another name."]
        known += self.journey.foresight
        reading_results = [*self.outputs.values(), self.journey.landing]
        asked = [(name, f"death='{name}' of {self.name}") for name in self.journey.named_rate]
        for stage in self.opening if not self.journey.named_rate else ():
            asked += [(name, f"'{name}', in a stage of {self.name},") for name in stage.names]
        for call in (call for call in self.calls if call not in reading_results):
            role = f"an argument of {call.role} of {self.name}"
            asked += [(name, f"'{name}', {role},") for name in call.required]
        advice = "declare it as a variable or a parameter of the model."
        unknown = [(name, what) for name, what in asked if name not in known]
        return [f"{what} is not known; {suggestion(k, known, advice)}" for k, what in unknown]

    def guess(self, inputs: Values) -> Array:
        given = {**inputs, **self.space.states}
        found = {k: x(given) if isinstance(x, Call) else x for k, x in self.guesses.items()}
        W = np.array([self.space.shaped(f"values['{k}']", x) for k, x in found.items()])
        return W.reshape(len(W), *self.space.shape)

    def on(self, space: Space) -> "Period":
        """With other rows or other points, for going backward. Options must stay together."""
        moved = {id(x): replaced(x, space=space) for x in self.stages}
        *opening, choice = moved.values()
        own: Any = {"opening": opening, "choice": choice, "draw": moved[id(self.draw)]}
        return replace(self, space=space, **own)

    def groups(self, inputs: Values) -> list[Array]:
        """The sets of rows whose mass nothing can change."""
        rows = self.space.by_cohort().swapaxes(0, 1)
        return [own[group].ravel() for group in self.draw.groups(inputs) for own in rows]

    def choose(self, W: Any, inputs: Values) -> Values:
        """The results of the step and of the stages, each on the whole grid."""
        values: Values = {name: W[i].copy() for i, name in enumerate(self.guesses)}
        for stage in self.opening:
            values = stage.foreseen(values, inputs)
        values = results = self.choice.backward(values, inputs)
        for stage in reversed(self.opening[self._first_labelled :]):
            later = {name: values[name] for name in self.guesses}
            values = own = stage.backward(later, inputs)
            if stage.label:
                values = {name: own[f"{stage.label}.{name}"] for name in later}
                results = {**stage.mended(results, later), **own}
        if self._first_labelled < len(self.opening):
            check_feasible(self.space, values, results)
        return results

    @property
    def _first_labelled(self) -> int:
        return next((i for i, x in enumerate(self.opening) if x.label), len(self.opening))

    def entering(self, results: Values) -> Values:
        """The values before the first stage that has results."""
        first = [f"{x.label}." for x in self.opening[self._first_labelled :]]
        return {name: results["".join([*first[:1], name])] for name in self.guesses}

    def expect(self, results: Values, inputs: Values) -> Any:
        """Last period's W."""
        values = self.entering(results)
        for stage in reversed(self.opening[: self._first_labelled]):
            values = stage.backward(values, inputs)
        return np.stack(list(values.values())) if values else np.zeros((0, *self.space.shape))

    def opened(self, population: Population, results: Values, inputs: Values) -> Population:
        return self.decided(self.drawn(population, results, inputs), results, inputs)

    def drawn(self, population: Population, results: Values, inputs: Values) -> Population:
        """As far as the income draw, and any births after it."""
        return _through(self.opening[: self._after_draw], population, results, inputs)

    def decided(self, population: Population, results: Values, inputs: Values) -> Population:
        """Through the rest of the opening stages."""
        return _through(self.opening[self._after_draw :], population, results, inputs)

    def undecided(self, population: Population) -> Population:
        """As it was before `decided`."""
        labels = [x.label for x in self.opening[self._after_draw :]]
        if labels and labels[0] not in population.earlier:
            raise ModelError(
                f"The starting distribution does not say where households were before the stage "
                f"'{labels[0]}'; one from a file never does. Pass its steady state as start=, or "
                "an array of the masses that enter the stage."
            )
        return population.earlier[labels[0]] if labels else population

    @property
    def _after_draw(self) -> int:
        return 1 + max(i for i, x in enumerate(self.opening) if not x.label)

    def enter(self, saved: Any, results: Values, inputs: Values) -> Situation:
        now = self.opened(self.choice.unpacked(self.law, saved, inputs), results, inputs)
        return self.facing(now.state, results, inputs, (now.exponent, now.slopes), now.earlier)

    def facing(
        self,
        state: Any,
        results: Values,
        inputs: Values,
        tail: tuple[Any, Any] = (np.inf, None),
        earlier: Mapping[str, Population] | None = None,
    ) -> Situation:
        """The households of this state, about to choose as in `results`."""
        targets = self.choice.targets(self.law, results)
        distribution = Distribution(self.law, state, *tail, targets, self.space, earlier)
        return Situation(distribution, results, inputs)

    def leave(self, now: Situation) -> Any:
        """What is saved for the next period."""
        left = self.choice.forward(core(now.distribution), now.results, now.inputs)
        return self.choice.packed(left.state, now.results, now.inputs)

    def operator(
        self, results: Values, inputs: Values, power: float | None = None
    ) -> Affine | None:
        """From one period's distribution to the next at constant inputs, if all stages have one."""
        size = prod(self.space.shape)
        found: Affine | None = sparse.eye_array(size, format="csr"), np.zeros(size)
        for stage in (self.choice, *self.opening):
            found = found and stage.operator(found, results, inputs, power)
        return found

    def sample(self, crowd: Crowd, results: Values, inputs: Values) -> Crowd:
        """The same by Monte Carlo."""
        for stage in (self.choice, *self.opening):
            crowd = stage.sample(crowd, results, inputs)
        return crowd

    def aggregate(self, now: Situation) -> Any:
        """The outputs, as one vector."""
        return as_array([self._output(key, source, now) for key, source in self.outputs.items()])

    def _output(self, key: str, source: str | Call, now: Situation) -> Any:
        if isinstance(source, str):
            known, population = {**self.space.states, **now.results}, core(now.distribution)
            if source not in known:
                raise ModelError(f"outputs['{key}'] is '{source}'; {suggestion(source, known)}")
            if source != stage_of(source):  # a stage's result is of those who enter that stage
                population = population.earlier.get(stage_of(source), population)
            return population.mean(known[source], source)
        for first in set(source.leading) & set(now.results) - {"d", "D", "distribution"}:
            raise ModelError(
                f"The first argument of outputs['{key}'] gets the Distribution, but is named "
                f"'{first}' like a result of the step. Write lambda d, {first}: d.mean({first})."
            )
        x = as_array(source({**now.inputs, **now.results, **self.space.states}, now.distribution))
        if x.shape:
            raise ModelError(f"outputs['{key}'] has shape {x.shape}; it must return one number.")
        return x

    def accounts(self, now: Situation, saved: Any) -> list[tuple[Any, Any, Any]]:
        """By asset: the mean that is meant for next period, the mean that the law leaves in
        `saved`, and where each node's households go."""
        later = self.choice.unpacked(self.law, saved, now.inputs)
        later = later if self.choice.moves_at_once else self.opened(later, *now[1:])
        held = [later.mean(self.space.states[name]) for name in self.space.grids]
        return list(zip(self.choice.intended(now), held, self.choice.chosen(now.results)))

    def check(self, results: Values) -> None:
        """Refuse a result that is not finite, or not positive where it must be."""
        check_finite_results(self.space, results, self.positive)
        for stage in self.opening:
            stage.check_results(results)

    def check_code(self) -> None:
        if isinstance(step := self.choice.calls[0].function, Absent):
            step()


def _through(
    stages: Sequence[Stage], population: Population, results: Values, inputs: Values
) -> Population:
    for stage in stages:
        earlier = {**population.earlier, stage.label: population} if stage.label else None
        population = stage.forward(population, results, inputs)
        population = replace(population, earlier=earlier) if earlier else population
    return population
