"""What no global method can take."""

from statespace._agents import Branching, Period
from statespace._base import core, listing, refuse
from statespace._equations import tree
from statespace._linearised import Rest


def check_scope(steady: Rest) -> None:
    model, faults = steady.model, []
    if model.chain is None:
        faults.append("It has no aggregate states; give it chain=AggregateChain(...).")
    if model.shocks:
        faults.append(f"It has the shocks {listing(model.shocks)}; put all risk in the chain.")
    if [len(household.grids) for household in model.households] != [1]:
        faults.append("It must have one household block, with one asset.")
    else:
        faults += _period_faults(core(model.households[0]))
    dated = (leaf for t in steady.aggregates.trees for leaf in tree.names(t))
    if far := {tree.dated(leaf): 0 for leaf in dated if leaf[2] not in (0, -1, tree.STEADY)}:
        faults.append(
            f"Its equations hold {listing(far)}; only households may look ahead, and lags are one "
            "period."
        )
    refuse("solve_global cannot take this model", faults)


def _period_faults(period: Period) -> list[str]:
    journey, (first, *later) = period.journey, period.opening
    if journey.is_pareto or journey.draws or journey.arrival.death != 0:
        return ["Its household must have no Pareto tail, and no draws or death in an arrival."]
    if not period.is_staged:
        return []
    if len(period.space.cohorts) > 1:
        return ["Its households age; use solvers.perturb or solvers.transition."]
    if first is not period.draw:
        return [f"The stage '{first.label}' comes before the income draw; list it after that."]
    return [
        f"The stage '{stage.label}' moves assets before the step; make that choice in the step."
        for stage in later
        if not isinstance(stage, Branching)
    ]
