"""Aggregates and households together at rest."""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from solvers._steady.households import HouseholdSolver
from solvers._steady.static import Static
from statespace import Model, ModelError
from statespace._inside import (
    EXACT,
    GENERIC,
    TINY,
    Array,
    IncompleteStep,
    Matrix,
    Stationary,
    balance,
    core,
    densified,
    dependent_equations,
    finite_part,
    involved,
    is_finite,
    is_singular,
    listing,
    one_below_another,
    rescaled,
    selecting,
    stated,
    tree,
    weak_directions,
)

SUSPECT = 1e-5  # a scaled Jacobian with a smaller singular value gets a closer look


@dataclass(frozen=True)
class Trial:
    """Aggregates that solve their own equations, and how far households are from agreeing."""

    u: Array
    states: list[Stationary]
    gap: Array  # the outputs in u, less what households deliver
    tolerance: float = EXACT  # to which they were solved


class Economy:
    """The equations and the households. Outputs that nothing depends on are left for the end."""

    def __init__(self, model: Model) -> None:
        self.model, self.static = model, Static(model)
        self.place = {name: i for i, name in enumerate(self.static.names)}
        used = {leaf[1] for t in self.static.trees for leaf in tree.names(t)}
        self.periods = list(map(core, model.households))
        used.update(name for period in self.periods for name in period.inputs(self.place))
        self.blocks = [
            HouseholdSolver(replace(x, outputs={k: f for k, f in x.outputs.items() if k in used}))
            for x in self.periods
        ]
        self.outputs = [self.place[name] for b in self.blocks for name in b.period.outputs]
        self.idle = [self.place[k] for h in model.households for k in h.outputs if k not in used]

    @property
    def linked(self) -> list[int]:
        """The unknowns that households read or deliver."""
        inputs = (self.place[name] for x in self.periods for name in x.inputs(self.place))
        return [*self.static.outputs, *inputs]

    def start_from(self, states: Iterable[Stationary]) -> None:
        for state, block in itertools.product(states, self.blocks):
            if state.period.name == block.period.name and state.fits(block.period):
                block.last = state

    def evaluate(self, u: Array, tolerance: float = EXACT, is_trial: bool = False) -> Trial:
        known = {**self.model.parameters, **dict(zip(self.place, u))}
        states = []
        for block in self.blocks:
            inputs = {name: np.float64(known[name]) for name in block.period.inputs(known)}
            block.is_trial = is_trial
            try:
                states.append(block.solve(inputs, tolerance))
            except IncompleteStep:
                raise
            except ModelError as error:
                raise ModelError(
                    f"{error}\nThis arose in the search for the steady state, at {stated(inputs)}; "
                    "if those values are the cause, give closer guesses."
                ) from None
        delivered = np.concatenate([[], *(state.outputs for state in states)])
        if (bad := np.flatnonzero(~np.isfinite(delivered))).size:
            raise ModelError(
                f"The output '{self.static.names[self.outputs[bad[0]]]}' is {delivered[bad[0]]} in "
                "the search for the steady state; check its function, and the guesses of prices."
            )
        self.static.outputs |= zip(self.outputs, (size for x in states for size in x.sizes))
        return Trial(u, states, u[self.outputs] - delivered, tolerance)

    def completed(self, point: Trial) -> Trial:
        """With every output."""
        u, states = point.u.copy(), []
        for period, old in zip(self.periods, point.states):
            states.append(Stationary.of(period, old.inputs, old.W, old.saved, old.policies))
            for name, x in zip(period.outputs, states[-1].outputs):
                if np.isnan(x):
                    raise ModelError(f"The output '{name}' is not a number; check its function.")
                if self.place[name] in self.idle:
                    u[self.place[name]] = x
        return Trial(u, states, point.gap)

    def jacobian(self, point: Trial, growth: float, tolerance: float) -> tuple[Matrix, Matrix]:
        """Of [equations, targets, gaps]: the net derivatives, and their gross sizes."""
        net, gross = self.static.derivatives(point.u, growth)
        rows = np.zeros((len(self.outputs), len(point.u)))
        start = 0
        for block, state in zip(self.blocks, point.states):
            moving = block.period.inputs(self.place)
            response = block.response(state, moving, growth, tolerance)
            rows[start : start + len(response), [self.place[n] for n in moving]] = -response
            start += len(response)
        own, idle = (selecting(at, len(point.u)) for at in (self.outputs, self.idle))
        return (
            one_below_another([net, own + rows, idle]),
            one_below_another([gross, own + abs(rows), idle]),
        )

    def scaled(
        self, point: Trial, growth: float = 1.0, tolerance: float = 1e-11
    ) -> tuple[Matrix, Array, Array]:
        """The Jacobian in relative terms, with the weights of its rows and columns."""
        net, gross = map(finite_part, self.jacobian(point, growth, tolerance))
        unit = self.static.units(point.u)
        weight = 1 / np.maximum(gross @ unit, TINY)
        return rescaled(net, weight, unit), weight, unit

    def check_unique(self, point: Trial, J: Matrix) -> bool:
        """Whether the Jacobian may be singular, which is fine for a unit root, but not for a
        redundant equation."""
        if not is_singular(J, SUSPECT):  # J may date from an earlier step
            return False
        static, n = self.static, len(self.static.aggregates.controls)
        own = len(static.aggregates.trees)
        rows = np.r_[:own, len(static.trees) : J.shape[0]]
        outputs = [f"the output '{static.names[i]}'" for i in self.outputs + self.idle]
        for growth in (GENERIC, GENERIC**0.5):  # either might be a root
            dynamic = self.scaled(point, growth)[0][rows][:, :n]
            dynamic = rescaled(dynamic, *balance(abs(dynamic), np.ones(n)))
            if not (is_finite(static.derivatives(point.u)[1]) and is_singular(dynamic, 1e-9)):
                break
        else:
            labels = static.labels[:own] + outputs
            raise dependent_equations(densified(dynamic), labels, static.names[:n])
        if len(static.names) > n:
            free = weak_directions(self.scaled(point)[0], 1e-10)
            if loose := involved(np.linalg.norm(free[:, n:], axis=0), static.names[n:], floor=1e-4):
                raise ModelError(
                    f"The targets do not determine {listing(loose)}: other values meet them as "
                    "well. Choose a target that the parameter moves and that no other equation "
                    "implies."
                )
        return True
