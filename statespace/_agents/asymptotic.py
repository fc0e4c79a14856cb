"""The saving and portfolio rule of a household so rich that only its capital income matters.

This is Proposition 4.2 of Gouin-Bonenfant and Toda (2018), for Epstein-Zin or CRRA preferences.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from statespace._agents import markov
from statespace._agents.roots import find_root
from statespace._autodiff import Tracer, as_array, broadcast, value
from statespace._base import Array, ModelError
from statespace._numerics import EXACT, Done, Line, newton


@dataclass(frozen=True)
class AsymptoticRule:
    """By income state and per unit of wealth; `growth` is (draws, income).

    mpc : consumption. risky_share : the risky asset's share of savings. value : utility, in units
    of consumption. growth : next period's wealth.
    """

    mpc: Any
    risky_share: Any
    value: Any
    growth: Any


def asymptotic_rule(
    transition: Any,
    returns: Any,
    *,
    beta: Any,
    crra: Any,
    eis: Any = None,
    risky: Any = None,
    probabilities: Any = None,
) -> AsymptoticRule:
    """Solve the problem without labour income or a borrowing limit, at constant prices.

    returns : the safe gross return; one number, or one for each income state.
    beta : the discount factor, survival included. eis : by default 1/crra.
    risky : (draws, income) gross returns of an asset that cannot be shorted, with the draws'
        `probabilities`. It may be bought on credit.
    The rule has derivatives, so a Household's `asymptote` may call this function.
    """
    P = markov.checked_transition(transition, len(transition))
    if not (beta > 0 and crra > 0 and (eis is None or eis > 0)):
        raise ModelError("beta, crra and eis must be positive.")
    eis = 1 / crra if eis is None else eis
    safe = broadcast(as_array(returns).ravel(), P.shape[:1])
    p = np.ones(1) if risky is None else np.asarray(probabilities, dtype=float)
    excess = np.zeros((1, len(P))) if risky is None else as_array(risky) / safe - 1
    if p.shape != excess.shape[:1] or not (value(safe) > 0).all():
        raise ModelError("Give positive returns, and one probability for each row of risky.")
    share = _risky_share(excess, p, crra)
    gross = safe * (1 + share * excess)
    log_return = _log_equivalent(p, np.log(gross), crra)
    _check_utility(P, *map(value, (log_return, beta, crra, eis)))

    def improved(x: Any, log_return: Any, beta: Any, crra: Any, eis: Any) -> tuple[Any, Any]:
        """One backward step on the log of value, and the saving rate."""
        kappa = log_return + _log_equivalent(P, x, crra)
        if eis == 1:
            return (1 - beta) * np.log(1 - beta) + beta * (np.log(beta) + kappa), beta + 0 * kappa
        later = eis * np.log(beta) + (eis - 1) * kappa
        total = np.logaddexp(eis * np.log(1 - beta), later)
        return total / (eis - 1), np.exp(later - total)

    if beta >= 1:
        raise ModelError(f"beta is {value(beta):g}; give a discount factor below 1.")
    given = (log_return, beta, crra, eis)

    def linearised(x: Array) -> tuple[Array, Array]:
        """The plain step, and what turns that into Newton's."""
        new, rate = improved(x, *map(value, given))
        tilted = P * np.exp((1 - value(crra)) * (x - x.mean()))
        return new - x, np.linalg.inv(np.eye(len(P)) - (rate / tilted.sum(1))[:, None] * tilted)

    def line(x: Array) -> Line[Array] | Done[Array]:
        gap, inverse = linearised(x)
        size = abs(step := inverse @ gap).max()
        later = x + step / max(size, 1)
        return Done(later) if size < 10 * EXACT * abs(inverse).max() else Line(lambda _: later)

    x: Any = newton(np.full(len(P), np.log(1 - value(beta))), line, 500).answer(
        lambda _: "The asymptotic problem does not converge; lower beta or the returns."
    )
    if any(isinstance(part, Tracer) for part in given):
        inverse = linearised(x)[1]
        for _ in range(3):  # each step makes one more order of derivatives exact
            gap = improved(x, *given)[0] - x
            x = x + inverse @ (gap - value(gap))
    rate = improved(x, *given)[1]
    return AsymptoticRule(1 - rate, share, np.exp(x), rate * gross)


def _log_equivalent(weights: Any, logs: Any, crra: Any) -> Any:
    """The log of the certainty equivalent."""
    if crra == 1:
        return weights @ logs
    centre = np.mean(value(logs))
    return centre + np.log(weights @ np.exp((1 - crra) * (logs - centre))) / (1 - crra)


def _risky_share(excess: Any, p: Any, crra: Any) -> Any:
    worst = value(excess).min(axis=0)
    if ((worst >= 0) & (p @ value(excess) > 0)).any():
        raise ModelError(
            "The risky asset never earns less than the safe one, so demand for it is infinite; "
            "lower its worst return."
        )
    ruinous = (1 - 1e-9) / np.where(worst < 0, -worst, 1.0)
    return find_root(
        lambda share, excess, crra: p @ (excess * (1 + share * excess) ** -crra),
        ruinous / 10,
        args=(excess, crra),
        bounds=(0.0, ruinous),
    )


def _check_utility(P: Any, log_return: Any, beta: float, crra: float, eis: float) -> None:
    if crra == 1:
        groups = markov.closed_groups(P)
        terms = markov.stationary(P, groups, np.ones(len(groups))) * log_return
        growth = np.exp([terms[group].sum() for group in groups])
    else:
        radius = abs(np.linalg.eigvals(np.exp((1 - crra) * log_return)[:, None] * P)).max()
        growth = radius ** (1 / (1 - crra))
    if (condition := np.max(beta * growth ** (1 - 1 / eis))) >= 1:
        raise ModelError(
            "The problem of a rich household has no solution: beta times the certainty-equivalent "
            f"return to the power 1 - 1/eis is {condition:.6g}, and must be below 1. Lower beta, "
            f"or {'lower' if eis > 1 else 'raise'} the returns."
        )
