"""A model's state space at any values of some parameters. Only what they move is solved again."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from solvers._batch import collected_doubts
from solvers._estimation.resting import Resting
from solvers._estimation.small_system import SmallSystem
from solvers._estimation.state_space import StateSpace, state_units
from solvers._estimation.unknowns import with_values
from solvers._perturbation import check_kinks, first_order
from solvers._steady import steady_state
from statespace import ModelError, SteadyState
from statespace._inside import (
    Array,
    Innovations,
    Reiter,
    Rest,
    core,
    listing,
    tree,
    with_even_sides,
)


class NoRest(ModelError):
    """A draw has no steady state."""


class Resolver:
    """Every draw starts from `steady`, so none depends on an earlier one.

    parameters : those that are given, and then those that a file's steady state sets from them.
    """

    def __init__(
        self, steady: SteadyState, parameters: Sequence[str], observed: Collection[str]
    ) -> None:
        model, rest, self._given = steady.model, core(steady), list(parameters)
        form, derived = core(model).closed_form, core(model).derived
        self._form = form = form and form.holding(model.parameters, parameters)
        sets = form.sets if form else ()
        self._following = [k for k in sets if derived.get(k, set()) & set(parameters)]
        parameters = [*parameters, *self._following]
        self.steady, self.parameters = steady, parameters
        system = _checked_system(rest)
        check_kinks(system.steady)
        self._small = SmallSystem(system, observed)
        self._resting = Resting(rest, parameters)
        self._units = state_units(rest, self._small.pencil.n_states)
        read = {name for h in model.households for name in core(h).inputs(model.parameters)}
        # An equation min(a, b) = 0 was rewritten with its constants as numbers.
        pairs = zip(rest.aggregates.trees, system.aggregates.trees)
        rewritten = [written for written, solved in pairs if written != solved]
        read.update(leaf[1] for equation in rewritten for leaf in tree.names(equation))
        self._has_bounds = bool(rewritten)
        self._read = [i for i, name in enumerate(parameters) if name in read]
        is_endogenous = self._small.is_endogenous
        structural = [k for k in parameters if is_endogenous[self._small.touched([k]).rows].any()]
        self._structural = [self.parameters.index(name) for name in structural]
        # The equations at rest and in motion: without the structural parameters, and with them.
        self._touched = [
            (self._resting.touched(names), self._small.touched(names))
            for names in (set(parameters) - set(structural), parameters)
        ]
        self._known = np.array([rest.parameters[name] for name in parameters])
        self._calibrated = [rest.aggregates.parameters.index(name) for name in model.calibration]
        unit_shocks = dict.fromkeys(model.shocks, 1.0)
        self._factor = Innovations(unit_shocks, model.correlations).loading

    def _followed(self, given: Array) -> tuple[Array, bool]:
        """The values of all the `parameters`; and whether the file moves a level that is free."""
        if self._form is None or not (self._following or self._resting.free):
            return given, False
        model = self.steady.model
        try:
            found, guesses = self._form({**model.parameters, **dict(zip(self._given, given))})
        except ModelError as error:
            raise NoRest(str(error)) from None
        free = guesses.keys() & self._resting.free
        values = np.append(given, [found[name] for name in self._following])
        return values, any(guesses[name] != model.variables[name] for name in free)

    def __call__(self, given: Array, std: Array, factor: Array | None = None) -> StateSpace:
        """`std` has the shocks' standard deviations, and `factor` that of other correlations."""
        rest, loading = (
            core(self.steady),
            std[:, None] * (self._factor if factor is None else factor),
        )
        values, is_moved = self._followed(given)
        differs = values != self._known
        at_rest, in_motion = self._touched[int(differs[self._structural].any())]
        u = None if is_moved or differs[self._read].any() else self._resting.at(values, at_rest)
        has_moved = u is not self._resting.u
        if u is None or (has_moved and self._has_bounds):
            space = self._afresh(given, None if is_moved else self.steady)
            return replace(space, B=np.eye(len(space.A), len(std)) @ loading)
        constants, n = rest.constants.copy(), len(rest.controls)
        constants[self._resting.places] = values
        if has_moved:
            constants[self._calibrated], constants[-n:] = u[n:], u[:n]
        A, L = self._small.solved(constants, u[:n] if has_moved else None, in_motion)
        B, n = np.zeros((len(A), len(std))), len(rest.names)
        B[: len(std)] = loading
        return StateSpace(A, B, L[:n], u[:n], rest.names, self._units)

    def check_drifts(self) -> None:
        """Refuse a parameter that gives a level with a unit root a drift at any other value."""
        std = core(self.steady).innovations.std
        known = self._known[: len(self._given)]
        for i, name in enumerate(self._given if self._resting.free else ()):
            step = 1e-3 * (abs(known[i]) or 1) * np.eye(len(known))[i]
            if i not in self._read and not any(self._rests(known + x, std) for x in (step, -step)):
                raise ModelError(
                    f"'{name}' cannot be estimated: at any other value "
                    f"{listing(self._resting.free)} drifts, and there is no steady state. Write "
                    "the model in growth rates, and observe those."
                )

    def _rests(self, values: Array, std: Array) -> bool:
        try:
            self(values, std)
        except (ModelError, np.linalg.LinAlgError) as error:
            return not isinstance(error, NoRest)
        return True

    def _afresh(self, given: Array, start: SteadyState | None) -> StateSpace:
        model = with_values(self.steady.model, dict(zip(self._given, given)))
        with collected_doubts():  # a wild draw's are no concern of the user's
            try:
                rest = core(steady_state(model, start=start))
            except ModelError as error:
                raise NoRest(str(error)) from None
            return StateSpace.around(rest, first_order(_checked_system(rest)))


def _checked_system(rest: Rest) -> Reiter:
    system = Reiter(with_even_sides(rest, rest.innovations.std))
    system.report_faults()
    return system
