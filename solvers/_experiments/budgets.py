"""A household's budget, read off its step: what one more unit of an asset is worth in goods.

Other expectations move a household along its budget, so that c + q a' + (prices) (other results)
stays as it is. That gives the prices. The same sum's slope in an asset is its gross return.
"""

from collections.abc import Iterator, Mapping
from itertools import combinations

import numpy as np

from statespace import ModelError
from statespace._inside import SAME, TINY, Array, Stationary, listing, stage_of, value_scale

_MOVE = 1e-3  # of the values
_NEAR_ONE = 0.1  # a price of saving that is further off may stand for spending that is not shown
_MOST_TERMS = 2  # beside consumption and the choices

Budget = Mapping[str, Array | float]  # each result's price, which may differ by income state


def find_budgets(state: Stationary, consumption: str) -> list[Budget]:
    """All of the simplest kind that the step obeys. Consumption has the price one."""
    period, moves = state.period, _moves(state, consumption)
    choices = [x for x in period.choice.choices(state.inputs, {}) if x != consumption]
    known = {consumption, *choices, *period.guesses}
    others = [x for x in moves if x not in known and _may_cost(x) and moves[x].any()]
    plain = dict.fromkeys([consumption, *choices], 1.0)
    for n in range(_MOST_TERMS + 1):
        for priced in ([], choices):
            for by_income in (False, True):
                fits = (
                    _fitted(moves, plain, [*priced, *more], by_income)
                    for more in combinations(others, n)
                )
                if found := [x for x in fits if x and all(_is_price(x[k]) for k in choices)]:
                    return list(found)
    return []


def gross_return(budgets: list[Budget], slopes: Mapping[str, Array], state: Stationary) -> Array:
    """At each node, from the results' slopes in an asset."""
    returns = [np.sum([p * slopes[name] for name, p in x.items()], axis=0) for x in budgets]
    mass = abs(state.distribution.mass)
    if not returns or any(np.sum(mass * abs(R - returns[0])) > 1e-5 for R in returns):
        shown = [name for name in state.policies if _may_cost(name)]
        raise ModelError(
            f"The budget of {state.period.name} cannot be told from the results of its step "
            f"({listing(shown)}), so it is not known how much of an asset a windfall buys. Give "
            "gross_return=, the goods that one more unit brings, such as lambda r: 1 + r; or "
            "transfer=, an input that is a lump sum."
        )
    return np.asarray(returns[0])


def is_hint(result: str) -> bool:
    """Whether it tells a law where the borrowing limit stops binding."""
    return result.endswith(("_endogenous", "_unclipped"))


def _may_cost(result: str) -> bool:
    """A stage's result is not in the step's budget."""
    return not is_hint(result) and result == stage_of(result)


def _is_price(q: Array | float) -> bool:
    """A choice such as a portfolio's share costs nothing."""
    return bool(np.all((np.abs(q - 1) < _NEAR_ONE) | (np.abs(q) < 1e-6)))


def _moves(state: Stationary, consumption: str) -> dict[str, Array]:
    """Each result's changes under other values, as (trials, income, *grids). They are relative to
    that of consumption, and zero where that stays."""
    now, trials = state.period.choose(state.W, state.inputs), list(_under_other_values(state))
    changes = {name: np.array([x[name] - now[name] for x in trials]) for name in now}
    size = abs(changes[consumption])
    is_moved = size > 1e-3 * _MOVE * abs(now[consumption])
    return {name: np.where(is_moved, x / (size + TINY), 0) for name, x in changes.items()}


def _under_other_values(state: Stationary) -> Iterator[Mapping[str, Array]]:
    """All values together, and then each alone."""
    W, n = state.W, len(state.W)
    for shares in (np.ones(n), *np.eye(n)[: n * (n > 1)]):
        change = _MOVE * value_scale(W) * shares.reshape(-1, *(1,) * (W.ndim - 1))
        yield state.period.choose(W + change, state.inputs)


def _fitted(
    moves: Mapping[str, Array], plain: dict[str, float], free: list[str], by_income: bool
) -> Budget | None:
    """The `plain` prices, with those of the `free` results changed so that the budget holds."""
    gap = np.sum([moves[name] for name in plain], axis=0)
    terms = np.stack([gap, *(moves[name] for name in free)], axis=-1)
    changes = []
    for own in terms.swapaxes(0, 1) if by_income else [terms]:
        rows = own.reshape(-1, 1 + len(free))
        units = np.linalg.norm(rows[:, 1:], axis=0) + TINY
        change, _, rank, _ = np.linalg.lstsq(rows[:, 1:] / units, -rows[:, 0], rcond=100 * SAME)
        if rank < len(free) or abs(rows @ np.append(1, change / units)).max() > 1e-5:
            return None
        changes.append(change / units)
    columns = np.transpose(changes).reshape(len(free), len(changes), *(1,) * (gap.ndim - 2))
    return {**plain, **{name: plain.get(name, 0.0) + x for name, x in zip(free, columns)}}
