"""Whether what households choose is what they hold next period."""

from collections.abc import Sequence
from functools import cache, partial
from typing import Any

import numpy as np

from statespace._inside import Array, HouseholdBlock, Linear, Reiter, Stationary, warn

_LEAK = 0.01  # of the response, above which a leak draws a warning
_DATES = (0, 1, 2, 3, 4, 6, 8, 12, 16, 24, 32)  # of a first-order response, at which it is checked
_ROUNDING = 1e-9  # of the assets' level: a response below this is none


def check_responses(system: Reiter, linear: Linear, order: int) -> None:
    """Along the first-order response to each shock."""
    shocks = system.steady.innovations
    if not system.households or not shocks.names:
        return
    path = linear.path(np.eye(system.n_states, len(shocks.names)) * shocks.std, _DATES[-1])
    x, s = (np.hstack([series[t] for t in _DATES]) for series in path)
    y = linear.L @ s
    for p in system.households:
        _check_moves(p.block, [x[p.states], y[p.values], y[p.inputs]], shocks.names, order)


def check_inputs(block: HouseholdBlock, causes: Sequence[str], persistence: float = 0.8) -> None:
    """Along the response to a change in each input that fades. `causes` name them.

    A linear law leaks only at the ends of the grid, of which the steady state warns.
    """
    if block.period.law.is_linear:
        return
    (move, D_w, D_p), _, (M, P), _ = block.jacobians
    p = np.eye(len(causes))
    d, w, dates = np.zeros((move.shape[0], len(causes))), np.zeros((M.shape[0], len(causes))), []
    for _ in range(_DATES[-1]):
        w = persistence * (M @ w + P @ p)
    for _ in range(_DATES[-1] + 1):
        dates.append((d, w, p))
        d, w, p = move @ d + D_w @ w + D_p @ p, persistence * w, persistence * p
    _check_moves(block, [np.hstack(x) for x in zip(*(dates[t] for t in _DATES))], causes, 1)


def _check_moves(
    block: HouseholdBlock, moves: list[Array], shocks: Sequence[str], order: int
) -> None:
    """The columns of (d, w, p) are by date, and then by shock."""

    def by_shock(change: Array) -> Array:
        return change.reshape(-1, len(_DATES), len(shocks)).T

    state, choices = block.steady, cache(partial(block.choices, moves))
    for i, (name, *means) in enumerate(zip(state.grids, *block.mean_assets(moves))):
        meant, held = map(by_shock, means)
        # Each node's choice costs a pass through the step, and can only lower the share.
        if order > 1 or max(_leak(state, name, *own) for own in zip(meant, held)) > _LEAK:
            _check_asset(state, name, [meant, held, by_shock(choices()[i])], shocks, order)


def _check_asset(
    state: Stationary, name: str, accounts: list[Array], shocks: Sequence[str], order: int
) -> None:
    """The accounts are deviations, as (shocks, dates, ...)."""
    shares = [_leak(state, name, *own) for own in zip(*accounts)]
    worst = int(np.argmax(shares))
    is_moving = _moves(state, name, accounts[2][..., _at_limit(state, name)])
    if shares[worst] > _LEAK:
        _warn_of_leak(state, name, shares[worst], f"the response to {shocks[worst]}", is_moving)
    elif is_moving and order > 1:
        warn(
            f"The borrowing limit of '{name}' moves. The first order follows it, but higher "
            f"orders do not. {_from_the_limit(name)}"
        )


def check_path(state: Stationary, dates: Sequence[Sequence[tuple[Any, ...]]]) -> None:
    """Along a nonlinear path, given the household's accounts at each date."""
    rest = state.period.accounts(state.situation, state.period.leave(state.situation))
    for name, at_rest, *own in zip(state.grids, rest, *dates):
        meant, held, choices = (
            (np.array(series) - x).reshape(len(dates), -1) for series, x in zip(zip(*own), at_rest)
        )
        if (share := _leak(state, name, meant, held, choices)) > _LEAK:
            # Households may leave a limit that stays, but then not all for the same point.
            lowest = np.sort(choices[:, _at_limit(state, name)], axis=1)[:, :2]
            shared = lowest[:, 1:] * (lowest[:, 1:] == lowest[:, :1])
            is_moving = _moves(state, name, np.append(np.minimum(lowest, 0), shared))
            _warn_of_leak(state, name, share, "the transition", is_moving)


def _level(state: Stationary, name: str) -> float:
    grid = state.grids[name]
    return float(state.distribution.mean(abs(state.period.space.states[name])) + grid[1] - grid[0])


def _leak(state: Stationary, name: str, meant: Array, held: Array, choices: Any = None) -> float:
    """The largest gap, as a share of the response. Arrays are deviations, with dates as rows.

    In zero net supply mean choices cannot respond, so the response is at least the mean distance
    by which a household's own choice moves.
    """
    gross = 0.0 if choices is None else (abs(choices) @ abs(state.distribution.mass).ravel()).max()
    response = max(abs(meant).max(), gross) + _ROUNDING * _level(state, name)
    return float(abs(held - meant).max() / response)


def _at_limit(state: Stationary, name: str) -> Array:
    """The flat nodes at which some households choose the grid's first point."""
    grid, mass = state.grids[name], state.distribution.mass.ravel()
    chosen = dict(zip(state.grids, state.period.choice.chosen(state.policies)))[name]
    return (chosen.ravel() <= grid[0] + 1e-9 * (grid[1] - grid[0])) & (mass > 1e-6)


def _moves(state: Stationary, name: str, deviations: Array) -> bool:
    return bool(abs(deviations).max(initial=0) > _ROUNDING * _level(state, name))


def _from_the_limit(name: str) -> str:
    return (
        f"Measure '{name}' from the limit, on a grid from zero, and put the limit and its change "
        "into the budget."
    )


def _warn_of_leak(state: Stationary, name: str, share: float, during: str, is_moving: bool) -> None:
    grid, remedy = state.grids[name], state.period.law.leak_remedy
    if is_moving:
        remedy = f"The borrowing limit moves, and the grid does not. {_from_the_limit(name)}"
    beyond = f"Some choose beyond the grid, which runs from {grid[0]:g} to {grid[-1]:g}; extend it."
    warn(
        f"Wealth leaks in {during}: what {state.period.name} chooses of '{name}' and what it "
        f"holds next period differ by up to {share:.1%} of the response, so budgets and MPCs do "
        f"not add up. {remedy or beyond}"
    )
