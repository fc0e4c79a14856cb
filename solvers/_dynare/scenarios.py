"""A file's starting point and dated shocks. Dynare's period 1 is our date 0."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from solvers._batch import collected_doubts
from solvers._paths import transition
from solvers._steady import steady_state
from statespace import ModelError, SteadyState
from statespace._inside import (
    DETERMINISTIC,
    MAX_PERIODS,
    Array,
    Levels,
    Reading,
    Request,
    Script,
    Unknown,
    core,
    finish_script,
    has_option,
    known,
    listing,
    model_of,
    read_script,
    refuse,
    tree,
    warn,
)

_FROM_FILES = "initval_file", "histval_file", "smoother2histval"
_SETUP, _EVENTS = "perfect_foresight_setup", ("shocks", "mshocks", "initval", "endval", "histval")
_CLOSE = 1e-4  # of a variable's level or peak, for an end to count as the steady state


def for_transition(path: Any, request: Request) -> dict[str, Any]:
    script = read_script(path, request, DETERMINISTIC, _rest_so_far)
    finish_script(script)
    for word in script.commands.keys() & _FROM_FILES:
        remedy = "is not read; give solvers.transition the start and the shocks yourself."
        script.state.object_to("transition", script.commands[word], f"{word} {remedy}")
    dated = [x for x in script.shocks.dated if not x.is_surprise]
    _check(script, bool(dated or script.initial or script.history), "perfect_foresight_solver")
    steady = steady_state(model_of(Reading(script)))
    periods = _periods(script, "periods", ("periods", _SETUP), 300)
    end = known(script.workspace.levels)
    initial = script.initial or Levels(script.workspace.levels, script.steady)
    shocks = {name: x[1:] for name, x in _paths(dated, end).items()}
    found = {"steady": steady, "shocks": shocks, "periods": periods}
    found |= _start(script, steady, initial, _paths(dated, known(initial.values)))
    _review(script, found)
    _review_commands(script)
    return found


def for_piecewise(path: Any, request: Request) -> dict[str, Any]:
    script = read_script(path, request, {"occbin_solver"})
    finish_script(script)
    dated = [x for x in script.shocks.dated if x.is_surprise]
    _check(script, bool(dated), "shocks(surprise)")
    periods = _periods(script, "simul_periods", ("occbin_setup",), 100)
    shocks = {name: x[1 : periods + 1] for name, x in _paths(dated, {}).items()}
    return {"steady": steady_state(model_of(Reading(script))), "shocks": shocks, "periods": periods}


def _rest_so_far(script: Script) -> SteadyState | None:
    """After a fault, which refuses the file, the same is not told again."""
    if script.state.faults[""]:
        return None
    with collected_doubts():  # the last model has them too
        return steady_state(model_of(Reading(script)))


def _check(script: Script, has_events: bool, lacking: str) -> None:
    heading = f"The simulation in {script.contents.path} cannot be read"
    refuse(heading, script.state.faults["transition"])
    if not (script.last or has_events):
        raise ModelError(f"{heading}: there is no {lacking}. Give the solver the shocks yourself.")


def _periods(script: Script, option: str, earlier: tuple[str, ...], default: int) -> int:
    x = script.state.variable(f"options_.{option}") or default
    for command in filter(None, (*map(script.commands.get, earlier), script.last)):
        text = command.rest.lstrip("= ") if command.word == option else command.options.get(option)
        x = script.state.certain(text, command) if text else x
    if not (1 <= x <= MAX_PERIODS and x == int(x)):
        raise ModelError(f"{option} is {x:g}; give a whole number from 1 to {MAX_PERIODS}.")
    return int(x)


def _paths(dated: list[Any], rest: Mapping[str, float]) -> dict[str, Array]:
    """From Dynare's period 0 on, as deviations from these levels."""
    length = max((x.periods.stop for x in dated), default=0)
    levels = {x.shock: np.full(length, rest.get(x.shock, 0.0)) for x in dated}
    for x in dated:
        part = levels[x.shock][x.periods.start : x.periods.stop]
        part[:] = part * x.values if x.multiplies else x.values
    return {name: x - rest.get(name, 0.0) for name, x in levels.items()}


def _start(
    script: Script, steady: SteadyState, initial: Levels, early: Mapping[str, Array]
) -> dict[str, Any]:
    """`early` has the shocks' deviations from their initial levels, from period 0 on."""
    before = {**(initial.steady or {}), **initial.values}
    states = [leaf for leaf in core(steady).aggregates.states if leaf[2] < 0]
    start, end = {}, known(script.workspace.levels)
    for leaf in (leaf for leaf in states if leaf[1] in before):
        _, name, date = leaf
        x = before[name] if script.history is None else script.history.get((name, date + 1), 0.0)
        if isinstance(x, Unknown):
            raise ModelError(f"The initial level of '{name}' is not known, since {x.reason}.")
        if name in script.declared.shocks:
            x += (early[name][0] if name in early and date == -1 else 0.0) - end[name]
        start[tree.dated(leaf)] = float(x)
    are_shocks_still = not any(
        start[tree.dated(leaf)] for leaf in states if leaf[1] in script.declared.shocks
    )
    if initial.steady is not None and script.history is None and are_shocks_still:
        return {"start": initial.steady}
    if any(name.startswith("<") for _, name, _ in states):
        warn("What EXPECTATION took before date 0 is as in the final steady state.")
    if initial.steady is None or not steady.households:
        return {"start": start}
    distributions = {name: x.distribution for name, x in initial.steady.households.items()}
    return {"start": start, "distribution": distributions}


def _review(script: Script, found: Mapping[str, Any]) -> None:
    """Dynare imposes the file's last levels after its last period. Our path ends at rest."""
    steady, periods, given = found["steady"], found["periods"], known(script.workspace.levels)
    aggregates = core(steady).aggregates
    forward = [aggregates.controls[i] for i in aggregates.forward]
    forward = [name for name in forward if name in given and name in steady]
    if off := [k for k in forward if abs(given[k] - steady[k]) > _CLOSE * (abs(steady[k]) or 1)]:
        warn(
            f"The file's terminal values of {listing(off)} are not the steady state's. The path "
            "here ends in the steady state, so it differs from Dynare's: most towards period "
            f"{periods}, or with a unit root throughout."
        )
    elif script.last and not steady.households:
        with suppress(ModelError), collected_doubts():  # the user's own call will tell
            path = transition(**{**found, "periods": periods + 1})
            gaps = {name: abs(path[name] - steady[name]) for name in forward}
            off = [k for k, x in gaps.items() if x[-1] > _CLOSE * x.max() > 1e-12 * abs(steady[k])]
        if off:
            warn(
                f"Dynare forces {listing(off)} to rest after period {periods}, where they have not "
                "yet arrived. The path here has no such end, so it differs: most towards that "
                "period, or with a unit root throughout."
            )


def _review_commands(script: Script) -> None:
    """What the file tells Dynare's own solver, and the path here does not follow."""
    for part, place in script.workspace.paths.items():
        warn(
            f"The file sets {part} on {place}, which is not read. Unless that is only a guess of "
            "the path, give solvers.transition its start= or shocks= yourself."
        )
    if has_option(script, "linear_approximation"):
        warn("The path here is nonlinear, although the file asks for linear_approximation.")
    words = list(script.commands)
    if _SETUP in words and script.last and script.last.keyword != "simul":
        for late in (script.commands[x] for x in words[words.index(_SETUP) :] if x in _EVENTS):
            warn(
                f"The {late.word} block on {late.place} counts here. Dynare passes it over, since "
                f"it follows {_SETUP}; move it before that, or take it out."
            )
    has_mcp = any("mcp" in x.tags for x in script.contents.equations)
    if has_mcp and script.last and "lmmcp" not in script.last.options:
        warn(f"The mcp tags are honoured, which Dynare's {script.last.word} does only with lmmcp.")
