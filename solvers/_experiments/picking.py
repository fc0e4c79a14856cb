"""What the stages before the step add to utility: taste shocks, less the costs and the effort.

The user's utility is that of the step. The rest is read off the household's own value, as what it
is worth before the stages, less the mean of what it is worth after them. That is exact for any
stage. Its change offsets that of the probabilities, so that the envelope theorem holds.
"""

import numpy as np

from solvers._experiments.moves import landing, move_to
from solvers._experiments.readings import Backdrop, Formula
from statespace import ModelError
from statespace._inside import TINY, Array, listing

_MISFIT = 0.01  # of consumption, in one period


def own_value(backdrop: Backdrop, flow: Array, beta: Array, marginal: Array) -> str | None:
    """The name of the value that is the discounted sum of this `flow` of utility, if a stage makes
    a choice. `marginal` is the flow's slope in log consumption."""
    period = backdrop.period
    choosing = [
        stage.label
        for stage in period.halves[1]
        if stage.is_pick or any(period.guesses.keys() & call.wanted for call in stage.calls)
    ]
    if not choosing:
        return None
    misfits = {name: _misfit(backdrop, name, flow, beta, marginal) for name in period.guesses}
    best = min(misfits, key=lambda name: misfits[name])
    if not misfits[best] <= _MISFIT:
        raise ModelError(
            f"What households pay or enjoy in the stage {listing(choosing)} is read off their own "
            "value, but none of their values is utility + discount * the next period's. The "
            f"nearest, '{best}', misses by as much as {misfits[best]:.1%} of consumption. Give the "
            "step's own utility and discount factor, in its units, with the disutility of any "
            "option. If the step has only a marginal value, let it and the stages return the "
            "level too. If all that is so, use more grid points."
        )
    return best


def _misfit(backdrop: Backdrop, name: str, flow: Array, beta: Array, marginal: Array) -> float:
    """A term that differs only by income or age is no matter, since nobody chooses those."""
    period, state, found = backdrop.period, backdrop.state, []
    mass = state.distribution.mass.reshape(len(period.space.shares) * len(period.space.cohorts), -1)
    targets, later = landing(period, state.policies, state.inputs), period.entering(state.policies)
    for cubic in (True, False):
        move = move_to(period, targets, np.ones(1), state.inputs, cubic)
        gap = (state.policies[name] - flow - beta * move.expected(later[name])).reshape(mass.shape)
        gap = gap - (np.sum(mass * gap, axis=1) / (mass.sum(axis=1) + TINY))[:, None]
        found.append(np.sum(mass * abs(gap) / marginal.reshape(mass.shape)))
    return float(min(found))


def check_bequest(utility: Formula) -> None:
    """The step may know only a bequest's marginal value, so its level must be in the utility."""
    backdrop = utility.backdrop
    values = dict.fromkeys(backdrop.period.guesses, np.zeros(backdrop.space.shape))
    for stage in backdrop.period.opening:
        values = dict(stage.foreseen(values, backdrop.state.inputs))
    if any(map(np.any, values.values())) and not {*utility.results.values()} & {*backdrop.carried}:
        saved = f"{backdrop.carried[0]}_next"
        raise ModelError(
            f"Households value a bequest, but utility does not read {saved}. Add the bequest's "
            "utility, times the discount factor and the chance of dying at that age, as in "
            f"lambda c, {saved}, age, beta: u(c) + beta * dies[age] * v({saved})."
        )
