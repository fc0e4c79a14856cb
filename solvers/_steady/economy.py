"""Aggregates and households together at rest."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from solvers._steady.static import TOLERANCE, Static, least_norm_step, newton
from solvers._steady.values import Stationary
from statespace._base.bars import progress
from statespace._base.errors import ModelError, listing
from statespace._base.frozen import Array, Named
from statespace._equations import tree
from statespace._equations.singular import GENERIC, dependent_equations, involved
from statespace._model.model import Model
from statespace._results.household_state import HouseholdState

SUSPECT = 1e-5  # a scaled Jacobian with a smaller singular value gets a closer look


@dataclass(frozen=True)
class Point:
    """Aggregates that solve their own equations, and how far households are from agreeing."""

    u: Array
    states: list[HouseholdState]
    gap: Array  # the outputs in u, less what households deliver
    tolerance: float = 1e-12  # to which they were solved


class Economy:
    """Newton's method on the households' outputs, along the solutions of the other equations.

    Households are the costly and the fragile part, so they only ever see prices that are
    consistent with each other. Outputs that nothing depends on are left for the end.
    """

    def __init__(self, model: Model) -> None:
        self.model, self.static = model, Static(model)
        self.place = {name: i for i, name in enumerate(self.static.names)}
        used = {leaf[1] for t in self.static.trees for leaf in tree.names(t)}
        used.update(name for h in model.households for name in h._inputs(self.place))
        self.blocks = [
            Stationary(h._replace(outputs=Named((k, f) for k, f in h.outputs.items() if k in used)))
            for h in model.households
        ]
        self.outputs = [self.place[name] for b in self.blocks for name in b.household.outputs]
        self.idle = [self.place[k] for h in model.households for k in h.outputs if k not in used]

    def evaluate(self, u: Array, tolerance: float = 1e-12) -> Point:
        known = {**self.model.parameters, **dict(zip(self.place, u))}
        states = []
        for block in self.blocks:
            inputs = {name: np.float64(known[name]) for name in block.household._inputs(known)}
            try:
                states.append(block.solve(inputs, tolerance))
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
        return Point(u, states, u[self.outputs] - delivered, tolerance)

    def completed(self, point: Point) -> Point:
        """With every output."""
        u, states = point.u.copy(), []
        for household, state in zip(self.model.households, point.states):
            if len(state.outputs) < len(household.outputs):
                state = HouseholdState(
                    household, state._inputs, state._W, state._saved, state.policies
                )
            states.append(state._replace(_household=household))
            for name, x in state.outputs.items():
                if np.isnan(x):
                    raise ModelError(f"The output '{name}' is not a number; check its function.")
                if self.place[name] in self.idle:
                    u[self.place[name]] = x
        return Point(u, states, point.gap)

    def jacobian(self, point: Point, growth: float, tolerance: float) -> tuple[Array, Array]:
        """Of [equations, targets, gaps]: the net derivatives, and their gross sizes."""
        net, gross = self.static.jacobian(point.u, growth)
        rows = np.zeros((len(self.outputs), len(point.u)))
        start = 0
        for block, state in zip(self.blocks, point.states):
            moving = block.household._inputs(self.place)
            response = block.response(state, moving, growth, tolerance)
            rows[start : start + len(response), [self.place[n] for n in moving]] = -response
            start += len(response)
        own, idle = (np.eye(len(point.u))[at] for at in (self.outputs, self.idle))
        return np.vstack([net, own + rows, idle]), np.vstack([gross, own + abs(rows), idle])

    def scaled(
        self, point: Point, growth: float = 1.0, tolerance: float = 1e-11
    ) -> tuple[Array, Array, Array]:
        """The Jacobian in relative terms, with the weights of its rows and columns."""
        net, gross = (
            np.where(np.isfinite(J), J, 0) for J in self.jacobian(point, growth, tolerance)
        )
        unit = np.maximum(abs(point.u), self.static.typical)
        weight = 1 / np.maximum(gross @ unit, 1e-300)
        return weight[:, None] * net * unit, weight, unit

    def clear_markets(self, point: Point) -> tuple[Point, Array, float]:
        """The equilibrium, a scaled Jacobian at or near it, and the largest relative gap."""
        static, n, idle = self.static, len(self.static.trees), np.zeros(len(self.idle))
        fresh, shrinkage, error, obstacle = True, 1.0, 0.0, ""
        for _ in progress(range(60), "steady state"):
            for block, state in zip(self.blocks, point.states):
                block.last = state
            if fresh := shrinkage > (0.05 if error > 1e-5 else 0.2):
                J, weight, unit = self.scaled(point, tolerance=SUSPECT / 30)
                weights, secant = weight[n : n + len(self.outputs)], J.copy()
            gap = weights * point.gap
            error = abs(gap).max(initial=0)
            if error < 1e-14:
                break
            own = weight[:n] * static.residual(point.u)[0]
            plain, step = (
                least_norm_step(secant, np.concatenate([own, x, idle]))
                for x in (gap, gap * self._in_logs(point))
            )
            shrinkage = 1.0
            for length in 0.4 ** np.arange(12 if fresh and error > 1e-11 else 1):
                u = newton(static, point.u + length * step * unit)
                if static.errors(u).max(initial=0) > TOLERANCE:
                    continue
                try:
                    trial = self.evaluate(u, float(np.clip(1e-5 * error**1.5, 1e-12, 1e-7)))
                except ModelError as refusal:
                    obstacle = f"\nA step towards it failed: {refusal}"
                    continue
                # Progress is judged by the next Newton step, which no choice of units affects.
                following = least_norm_step(
                    secant, np.concatenate([np.zeros(n), weights * trial.gap, idle])
                )
                ratio = np.linalg.norm(following) / (np.linalg.norm(plain) + 1e-300)
                if ratio < 1 - length / 10:
                    moved, rows = (trial.u - point.u) / unit, slice(n, n + len(gap))
                    surprise = weights * trial.gap - gap - secant[rows] @ moved
                    if error > 1e-9:  # Broyden's update, unless the surprise is rounding
                        secant[rows] += np.outer(surprise, moved) / (moved @ moved)
                    point, shrinkage = trial, float(ratio)
                    break
            else:
                if fresh or error < 1e-12:
                    break
            if error < 1e-12:
                break
        if point.tolerance > 1e-12 and abs(weights * point.gap).max(initial=0) < 1e-5:
            # Households that were solved roughly must not have the last word.
            return self.clear_markets(self.evaluate(point.u))
        error = abs(weights * point.gap).max(initial=0)
        size = abs(point.u[self.outputs]) + static.typical[self.outputs]
        if error > TOLERANCE or (abs(point.gap) > 1e-6 * size).any():
            raise self._failure(point, weights, obstacle)
        return point, J, float(error)

    def _in_logs(self, point: Point) -> Array:
        """Factors that turn gaps into those of logs, in which demand for assets is less convex."""
        with np.errstate(all="ignore"):
            excess = point.gap / (point.u[self.outputs] - point.gap)
            bend = np.log1p(excess) / excess
        return np.where((abs(excess) > 1e-3) & (excess > -0.7) & (excess < 5), bend, 1.0)

    def _failure(self, point: Point, weight: Array, obstacle: str) -> ModelError:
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

    def check_unique(self, point: Point, J: Array) -> None:
        """A singular Jacobian is fine for a unit root, but not for a redundant equation."""
        if linalg.svdvals(J)[-1] > SUSPECT:  # J may date from an earlier step
            return
        static, n = self.static, len(self.model._aggregates.controls)
        own = len(static.aggregates.trees)
        rows = np.r_[:own, len(static.trees) : len(J)]
        labels = static.labels[:own] + [
            f"the output '{static.names[i]}'" for i in self.outputs + self.idle
        ]
        dynamic = self.scaled(point, growth=GENERIC)[0][rows, :n]
        if np.isfinite(static.jacobian(point.u)[1]).all() and linalg.svdvals(dynamic)[-1] < 1e-9:
            raise dependent_equations(dynamic, labels, static.names[:n])
        free = linalg.null_space(self.scaled(point)[0], rcond=1e-10)
        if loose := involved(np.linalg.norm(free[n:], axis=1), static.names[n:], floor=1e-4):
            raise ModelError(
                f"The targets do not determine {listing(loose)}: other values meet them as well. "
                "Choose a target that the parameter moves and that no other equation implies."
            )
