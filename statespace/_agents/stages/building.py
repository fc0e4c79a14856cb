"""From the stages that a user lists to those that run."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from statespace._agents.space import Space
from statespace._agents.stages.ages import Older, cohort_shares
from statespace._agents.stages.declared import Ageing, Choice, Draw, FixedCost, Logit
from statespace._agents.stages.interim import Interim
from statespace._agents.stages.picks import FixedCostPick, LogitPick, OddsDraw
from statespace._agents.stages.stage import Stage
from statespace._base import Array, ModelError, refuse, suggestion

INCOME = "income"  # in the list, the place of the draw of the chains
_BUILT: dict[type, Any] = {
    Logit: LogitPick,
    FixedCost: FixedCostPick,
    Draw: OddsDraw,
    Choice: Interim,
}


def checked_stages(stages: Any, values: Collection[str], taken: Collection[str]) -> tuple[Any, ...]:
    """`taken` are the names of the grids and the chains."""
    stages = tuple(stages) if isinstance(stages, list | tuple) else (stages,)
    own = [x for x in stages if not (isinstance(x, str) and x == INCOME)]
    if odd := [x for x in own if type(x) not in (*_BUILT, Ageing)]:
        raise ModelError(
            f"stages holds {odd[0]!r}; list Ageing, Draw, Choice, Logit and FixedCost, and "
            f"'{INCOME}' for the place of the chains' draw."
        )
    faults = [f"'{INCOME}' is listed twice; list it once."] * (len(stages) - len(own) > 1)
    faults += ["Ageing must be the first stage." for x in stages[1:] if isinstance(x, Ageing)]
    options = options_of(own)
    for x in own:
        if x.name in (*taken, *values):
            faults.append(f"'{x.name}' names a stage, and a grid, chain or value too; rename one.")
        if hasattr(x, "options") and not np.array_equal(x.options, options[x.name]):
            faults.append(f"Two stages give '{x.name}' different options; make them agree.")
        for name in [x.value] if hasattr(x, "value") else getattr(x, "bequest", ()):
            if name not in values:
                advice = suggestion(name, values, "add it to values=, and return it from the step.")
                faults.append(f"The stage '{x.name}' needs the value '{name}'; {advice}")
    refuse("The stages are not valid", faults)
    return stages


def options_of(stages: Sequence[Any]) -> dict[str, Array]:
    """The values of each discrete state that they bring."""
    found: dict[str, Array] = {}
    for x in stages:
        if isinstance(x, Ageing):
            found[x.name] = np.arange(x.n_ages)
        elif hasattr(x, "options"):
            found.setdefault(x.name, x.options)
    return found


def cohorts_of(stages: Sequence[Any]) -> Array:
    return cohort_shares(stages[0]) if stages and isinstance(stages[0], Ageing) else np.ones(1)


def built_stages(stages: Sequence[Any], space: Space, income: Stage) -> list[Stage]:
    """The chains are drawn first unless the list says otherwise, but after any ageing. Stages that
    share a name are labelled job, job2, and so on."""
    found: list[Stage] = []
    for x in stages:
        if isinstance(x, Ageing):
            found.append(Older(space, x))
        elif isinstance(x, str):
            found.append(income)
        else:
            label, count = x.name, 1
            while any(stage.label == label for stage in found):
                label = f"{x.name}{(count := count + 1)}"
            found.append(_BUILT[type(x)](space, label, x))
    if income not in found:
        found.insert(int(len(space.cohorts) > 1), income)
    return found
