"""Policy iteration over the points of a grid, which needs no first-order condition."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from solvers._steady import priced
from statespace import Model, ModelError, SteadyState
from statespace._inside import (
    EXACT,
    Array,
    Call,
    Done,
    budget,
    check_count,
    check_fits,
    is_number,
    iterate,
    read_only,
    resolvent,
)


@dataclass(frozen=True, repr=False)
class GridPolicy:
    """`choice` and `value` have the shape (income, assets)."""

    choice: Array
    value: Array
    iterations: int

    def __repr__(self) -> str:
        return f"<GridPolicy: {self.choice.shape} points, after {self.iterations} improvements>"


def policy_iteration(
    model: Model | SteadyState,
    prices: Mapping[str, float],
    utility: Callable[..., Any],
    *,
    beta: float | str = "beta",
    howard_steps: int | None = None,
    household: str | None = None,
) -> GridPolicy:
    """Maximise discounted utility over choices on a one-asset household's own grid and income.

    prices : as in `solve_household`.
    utility : a period's utility, from named arguments. "<asset>_next" is the choice; arrays are
        (income, asset, choice). What is not finite counts as infeasible.
    beta : the discount factor, or its name.
    howard_steps : how often each policy is applied to the value; by default until convergence.
    """
    call = Call(utility, "utility")
    period, inputs = priced(model, prices, household, [*call.wanted, beta])
    space, discount = period.space, inputs.get(beta, beta) if isinstance(beta, str) else beta
    if not (is_number(discount) and 0 <= float(discount) < 1):
        raise ModelError(f"beta is {discount!r}; give a discount factor below 1, or its name.")
    if len(space.grids) > 1 or not period.is_plain:
        raise ModelError(
            "policy_iteration takes a household with one asset, and no arrival, tail or stages."
        )
    if howard_steps is not None:
        check_count("howard_steps", howard_steps)
    ((name, grid),), (m, n) = space.grids.items(), space.shape
    check_fits(40 * m * n * n, budget(), "Policy iteration", "Use fewer grid points.")
    given = {key: x[..., None] for key, x in space.states.items()} | {f"{name}_next": grid}
    reward = np.broadcast_to(call({**inputs, **given}), (m, n, n))
    reward = np.where(np.isfinite(reward), reward, -np.inf)
    if (stuck := np.argwhere(np.isinf(reward).all(axis=2))).size:
        raise ModelError(
            f"No choice has a finite utility at {space.locate(stuck[0])}; "
            "tighten the borrowing limit, or check the prices."
        )

    problem = _Bellman(reward, float(discount), period.draw.matrix(inputs), howard_steps)
    search = iterate(np.zeros((m, n)), problem.improved, 100_000)
    value = search.answer(
        lambda _: "Policy iteration does not converge; raise howard_steps, or leave it out."
    )
    return GridPolicy(read_only(grid[problem.best]), read_only(value), search.steps)


class _Bellman:
    """reward : (income, assets, choice). best : the choices that the last improvement found."""

    def __init__(self, reward: Array, beta: float, matrix: Array, howard_steps: int | None) -> None:
        self.reward, self.beta, self.howard_steps = reward, beta, howard_steps
        self.discounted = beta * matrix
        self.best: Array = np.zeros(0, int)

    def improved(self, value: Array) -> Array | Done[Array]:
        options, is_first = self.reward + (self.discounted @ value)[:, None, :], not self.best.size
        self.best, better = options.argmax(axis=2), options.max(axis=2)
        if np.ptp(better - value) <= 10 * EXACT * abs(better).max() and not is_first:
            return Done(better + (better - value).mean() * self.beta / (1 - self.beta))
        return self._followed(value.ravel()).reshape(value.shape)

    def _followed(self, value: Array) -> Array:
        """The value of keeping to the best choices, for `howard_steps` periods or for ever."""
        m, n = self.best.shape
        gain = np.take_along_axis(self.reward, self.best[..., None], axis=2).ravel()
        columns = self.best[..., None] + n * np.arange(m)
        weights = np.broadcast_to(self.discounted[:, None, :], columns.shape).ravel()
        T = sparse.csr_array((weights, columns.ravel(), m * np.arange(m * n + 1)), (m * n, m * n))
        for _ in range(self.howard_steps or 0):
            value = gain + T @ value
        return resolvent(T)(gain) if self.howard_steps is None else value
