"""Aggregates and households together at rest."""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from solvers._steady.households import HouseholdSolver
from solvers._steady.static import Static
from statespace import Model, ModelError
from statespace._inside import (
    EXACT,
    GENERIC,
    TINY,
    Array,
    Stationary,
    balance,
    core,
    dependent_equations,
    involved,
    listing,
    stated,
    tree,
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
            except ModelError as error:
                raise ModelError(
                    f"{error}\nThis arose in the search for the steady state, at {stated(inputs)}; "
                    "guesses closer to it may help."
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

    def jacobian(self, point: Trial, growth: float, tolerance: float) -> tuple[Array, Array]:
        """Of [equations, targets, gaps]: the net derivatives, and their gross sizes."""
        net, gross = self.static.jacobian(point.u, growth)
        rows = np.zeros((len(self.outputs), len(point.u)))
        start = 0
        for block, state in zip(self.blocks, point.states):
            moving = block.period.inputs(self.place)
            response = block.response(state, moving, growth, tolerance)
            rows[start : start + len(response), [self.place[n] for n in moving]] = -response
            start += len(response)
        own, idle = (np.eye(len(point.u))[at] for at in (self.outputs, self.idle))
        return np.vstack([net, own + rows, idle]), np.vstack([gross, own + abs(rows), idle])

    def scaled(
        self, point: Trial, growth: float = 1.0, tolerance: float = 1e-11
    ) -> tuple[Array, Array, Array]:
        """The Jacobian in relative terms, with the weights of its rows and columns."""
        net, gross = np.nan_to_num(self.jacobian(point, growth, tolerance), posinf=0, neginf=0)
        unit = self.static.units(point.u)
        weight = 1 / np.maximum(gross @ unit, TINY)
        return weight[:, None] * net * unit, weight, unit

    def check_unique(self, point: Trial, J: Array) -> None:
        """A singular Jacobian is fine for a unit root, but not for a redundant equation."""
        if linalg.svdvals(J)[-1] > SUSPECT:  # J may date from an earlier step
            return
        static, n = self.static, len(self.static.aggregates.controls)
        own = len(static.aggregates.trees)
        rows = np.r_[:own, len(static.trees) : len(J)]
        outputs = [f"the output '{static.names[i]}'" for i in self.outputs + self.idle]
        dynamic = self.scaled(point, growth=GENERIC)[0][rows, :n]
        weights, units = balance(abs(dynamic), np.ones(n))
        dynamic = weights[:, None] * dynamic * units
        if np.isfinite(static.jacobian(point.u)[1]).all() and linalg.svdvals(dynamic)[-1] < 1e-9:
            raise dependent_equations(dynamic, static.labels[:own] + outputs, static.names[:n])
        free = linalg.null_space(self.scaled(point)[0], rcond=1e-10)
        if loose := involved(np.linalg.norm(free[n:], axis=1), static.names[n:], floor=1e-4):
            raise ModelError(
                f"The targets do not determine {listing(loose)}: other values meet them as well. "
                "Choose a target that the parameter moves and that no other equation implies."
            )
