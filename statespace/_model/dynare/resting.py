"""The steady state of a file's own equations, for a file that goes on to compute with it."""

from contextlib import suppress

import numpy as np

from statespace._base import ModelError
from statespace._model.dynare.closed_form import known
from statespace._model.dynare.equations import FileEquations
from statespace._model.dynare.matlab import Unknown, certain_root
from statespace._model.dynare.script import UNSOLVED, Script
from statespace._numerics import RESIDUAL

_MOST = 1000


def lacks_rest(script: Script) -> bool:
    """Whether a parameter or a shock is unknown for want of a steady state."""
    workspace = script.workspace
    values = [*workspace.parameters.values(), *script.shocks.unknown.values()]
    values += [workspace.levels[name] for name in script.declared.shocks]
    reasons = [x.reason for x in values if isinstance(x, Unknown)]
    return any(UNSOLVED in x for x in (*reasons, workspace.covariance_doubt))


class OwnRest:
    """For one reading of a file. Its work is limited, in all, by the equations that it solves."""

    def __init__(self) -> None:
        self.work = 0

    def __call__(self, script: Script) -> dict[str, float] | None:
        self.work += 10 + len(script.contents.equations)
        return _rest(script) if self.work <= _MOST else None


def _rest(script: Script) -> dict[str, float] | None:
    """As things stand, and whatever the user drops or adds. None unless it is beyond doubt."""
    at_rest = {name: f"{name}_at_rest" for name in script.declared.shocks}
    if script.unguessed or any(name in script.declared for name in at_rest.values()):
        return None
    levels = {k: script.workspace.levels[name] for name, k in at_rest.items()}
    parameters = known({**script.workspace.parameters, **levels})
    names, start = list(script.guesses), np.array(list(script.guesses.values()))
    with suppress(ModelError), np.errstate(all="ignore"):
        found = FileEquations(script.contents, at_rest, script.guesses, parameters)
        if found.faults or len(found.numbered) != len(names):
            return None
        f = found.probe.at_rest([x.text for x in found.numbered.values()], names)
        residuals, sizes = f(start)
        if (abs(residuals) <= RESIDUAL * sizes).all():
            return dict(script.guesses)
        if (root := certain_root(lambda x: f(x)[0], start)) is not None:
            return dict(zip(names, root.tolist()))
    return None
