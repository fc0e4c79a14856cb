"""The deterministic steady state, with any calibration."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from solvers._newton import TOLERANCE, Static, cleaned, find_rest, least_norm_step, newton
from solvers._singular import DependentEquations, dependent_equations, involved
from solvers._stationary import Stationary, check_choices, warn_of_top_mass
from statespace._errors import ModelError, listing
from statespace._frozen import Array
from statespace._households.block import HouseholdState
from statespace._households.laws import Lottery
from statespace._model import Model
from statespace._steady import SteadyState

_SUSPECT = 1e-5  # a scaled Jacobian with a smaller singular value gets a closer look


def steady_state(model: Model) -> SteadyState:
    """Find the point at which the economy rests when no shock occurs or is expected.

    The search starts from the model's guesses, which may be rough. The answer is returned only if
    every residual is below 1e-10 of the size of its equation's terms. A variable that nothing
    pins down at rest, such as a price level, stays near its guess.
    """
    if not isinstance(model, Model):
        raise ModelError(f"steady_state takes a statespace.Model, not a {type(model).__name__}.")
    economy = _Economy(model)
    static = economy.static
    point = economy.evaluate(find_rest(static, static.guess))
    try:
        point, J, error = economy.clear_markets(point)
    except ModelError:
        for state in point.states:  # a faulty step is the likelier cause
            check_choices(state)
        _check_walras(model)
        raise
    u = cleaned(static, point.u)
    economy.check_unique(point, J)
    if linalg.svdvals(J)[-1] < _SUSPECT:
        _check_walras(model)
    for state in point.states:
        check_choices(state)
        warn_of_top_mass(state)
    n = len(model._aggregates.controls)
    parameters = {**model.parameters, **dict(zip(static.names[n:], u[n:].tolist()))}
    residual = max(error, static.errors(u).max(initial=0))
    return SteadyState(model, u[:n], parameters, point.states, float(residual))


def _check_walras(model: Model) -> None:
    """Under DEGM budgets add up only to its error, which hides a redundant equation. Under the
    lottery they add up exactly, so look there."""
    if all(household.law == "lottery" for household in model.households):
        return
    twins = tuple(h._replace(law="lottery", _law=Lottery(h.grids)) for h in model.households)
    try:
        economy = _Economy(model._replace(households=twins))
        point = economy.evaluate(find_rest(economy.static, economy.static.guess))
        economy.check_unique(*economy.clear_markets(point)[:2])
    except DependentEquations as error:
        raise error from None
    except ModelError:
        pass  # whatever else ails the twin is not the user's concern


@dataclass(frozen=True)
class _Point:
    """Aggregates that solve their own equations, and how far households are from agreeing."""

    u: Array
    states: list[HouseholdState]
    gap: Array  # the outputs in u, less what households deliver


class _Economy:
    """Newton's method on the households' outputs, along the solutions of the other equations.

    Households are the costly and the fragile part, so they only ever see prices that are
    consistent with each other.
    """

    def __init__(self, model: Model) -> None:
        self.model, self.static = model, Static(model)
        self.place = {name: i for i, name in enumerate(self.static.names)}
        self.blocks = [Stationary(household) for household in model.households]
        self.outputs = [self.place[name] for h in model.households for name in h.outputs]

    def evaluate(self, u: Array) -> _Point:
        known = {**self.model.parameters, **dict(zip(self.place, u))}
        states = []
        for block in self.blocks:
            inputs = {name: np.float64(known[name]) for name in block.household._inputs(known)}
            try:
                states.append(block.solve(inputs))
            except ModelError as error:
                at = listing(f"{name} = {x:.6g}" for name, x in inputs.items())
                raise ModelError(
                    f"{error}\nThis arose in the search for the steady state, at {at}; guesses "
                    "closer to it may help."
                ) from None
        delivered = np.concatenate([[], *(state._outputs for state in states)])
        if (bad := np.flatnonzero(~np.isfinite(delivered))).size:
            raise ModelError(
                f"The output '{self.static.names[self.outputs[bad[0]]]}' is {delivered[bad[0]]} in "
                "the search for the steady state; check its function, and the guesses of prices."
            )
        return _Point(u, states, u[self.outputs] - delivered)

    def jacobian(self, point: _Point, growth: float = 1.0) -> tuple[Array, Array]:
        """Of [equations, targets, gaps]: the net derivatives, and their gross sizes."""
        net, gross = self.static.jacobian(point.u, growth)
        rows = np.zeros((len(self.outputs), len(point.u)))
        start = 0
        for block, state in zip(self.blocks, point.states):
            moving = block.household._inputs(self.place)
            response = block.response(state, moving, growth)
            rows[start : start + len(response), [self.place[n] for n in moving]] = -response
            start += len(response)
        own = np.eye(len(point.u))[self.outputs]
        return np.vstack([net, own + rows]), np.vstack([gross, own + abs(rows)])

    def scaled(self, point: _Point, growth: float = 1.0) -> tuple[Array, Array, Array]:
        """The Jacobian in relative terms, with the weights of its rows and columns."""
        net, gross = (np.where(np.isfinite(J), J, 0) for J in self.jacobian(point, growth))
        unit = np.maximum(abs(point.u), self.static.typical)
        weight = 1 / np.maximum(gross @ unit, 1e-300)
        return weight[:, None] * net * unit, weight, unit

    def clear_markets(self, point: _Point) -> tuple[_Point, Array, float]:
        """The equilibrium, a scaled Jacobian at or near it, and the largest relative gap."""
        static, n = self.static, len(self.static.trees)
        fresh, progress, error, obstacle = True, 1.0, 0.0, ""
        for _ in range(60):
            for block, state in zip(self.blocks, point.states):
                block.last = state
            if fresh := progress > 0.02:
                J, weight, unit = self.scaled(point)
            gap = weight[n:] * point.gap
            error = abs(gap).max(initial=0)
            if error < 1e-14:
                break
            f = np.append(weight[:n] * static.residual(point.u)[0], gap)
            step, progress = least_norm_step(J, f), 1.0
            for length in 0.4 ** np.arange(12 if fresh and error > 1e-11 else 1):
                u = newton(static, point.u + length * step * unit)
                if static.errors(u).max(initial=0) > TOLERANCE:
                    continue
                try:
                    trial = self.evaluate(u)
                except ModelError as refusal:
                    obstacle = f"\nA step towards it failed: {refusal}"
                    continue
                # Progress is judged by the next Newton step, which no choice of units affects.
                following = least_norm_step(J, np.append(np.zeros(n), weight[n:] * trial.gap))
                ratio = np.linalg.norm(following) / (np.linalg.norm(step) + 1e-300)
                if ratio < 1 - length / 10:
                    point, progress = trial, float(ratio)
                    break
            else:
                if fresh or error < 1e-12:
                    break
            if error < 1e-12:
                break
        error = abs(weight[n:] * point.gap).max(initial=0)
        size = abs(point.u[self.outputs]) + static.typical[self.outputs]
        if error > TOLERANCE or (abs(point.gap) > 1e-6 * size).any():
            raise self._failure(point, weight[n:], obstacle)
        return point, J, float(error)

    def _failure(self, point: _Point, weight: Array, obstacle: str) -> ModelError:
        lines = []
        for i in np.argsort(-abs(weight * point.gap))[:3]:
            name, wanted = self.static.names[self.outputs[i]], point.u[self.outputs[i]]
            delivered = wanted - point.gap[i]
            lines.append(
                f"\n- the equations need {name} = {wanted:.10g}, but households give "
                f"{delivered:.10g} (residual {point.gap[i]:.3g})"
            )
        inputs = {name: x for state in point.states for name, x in state._inputs.items()}
        return ModelError(
            "The steady state was not found. The search ended at "
            f"{listing(f'{name} = {x:.6g}' for name, x in inputs.items())}, "
            f"where:{''.join(lines)}\nGive closer guesses of prices, and check that the targets "
            "can be met on this grid. If the residual is tiny, it jumps over zero: change the "
            f"number of grid points.{obstacle}"
        )

    def check_unique(self, point: _Point, J: Array) -> None:
        """A singular Jacobian is fine for a unit root, but not for a redundant equation."""
        if linalg.svdvals(J)[-1] > _SUSPECT:  # J may date from an earlier step
            return
        static, n = self.static, len(self.model._aggregates.controls)
        own = len(static.aggregates.trees)
        rows = np.r_[:own, len(static.trees) : len(J)]
        labels = static.labels[:own] + [f"the output '{static.names[i]}'" for i in self.outputs]
        dynamic = self.scaled(point, growth=0.9371)[0][rows, :n]
        if np.isfinite(static.jacobian(point.u)[1]).all() and linalg.svdvals(dynamic)[-1] < 1e-9:
            raise dependent_equations(dynamic, labels, static.names[:n])
        free = linalg.null_space(self.scaled(point)[0], rcond=1e-10)
        if loose := involved(np.linalg.norm(free[n:], axis=1), static.names[n:], floor=1e-4):
            raise ModelError(
                f"The targets do not determine {listing(loose)}: other values meet them as well. "
                "Choose a target that the parameter moves and that no other equation implies."
            )
