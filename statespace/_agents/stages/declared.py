"""The stages that users list in `Household(stages=...)`, in the order of time."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from statespace._base import (
    Array,
    Immutable,
    ModelError,
    Named,
    check_count,
    check_number,
    is_number,
    read_only,
)

Given: TypeAlias = float | str | Callable[..., Any]


class Logit(Immutable):
    """A pick among options, each of which gets a Gumbel taste shock.

    name, options : a discrete state and its values. Later stages and the step get the option that
        was picked, as a column; earlier ones get last period's.
    scale : of the taste shocks, in the units of the value: a number, the name of a parameter or
        variable, or a function of named arguments.
    value : the one of the household's `values` that is compared. It becomes scale * log(sum(exp(
        value / scale))), and every other value its mean over the options. An option whose value is
        -np.inf is not feasible.
    cost : a function of named arguments, which returns for each option what picking it takes off
        the value; np.inf rules it out. It gets last period's option under `name`.

    >>> def step(V, a, work):
    ...     return {"V": 0.2 * work + 0.9 * V, "a": 0 * a}
    >>> household = Household(
    ...     step,
    ...     grids={"a": [0, 1]},
    ...     income={},
    ...     stages=[Logit("work", [0, 1], scale=0.2)],
    ...     values={"V": 0.0},
    ...     outputs={"N": "work"},
    ... )
    >>> print(round(solvers.steady_state(Model([], {}, households=household))["N"], 3))
    0.731
    """

    def __init__(
        self,
        name: str,
        options: Sequence[float],
        scale: Given,
        *,
        value: str = "V",
        cost: Callable[..., Any] | None = None,
    ) -> None:
        self.name, self.options = _checked_name(name), _checked_options(name, options)
        self.scale, self.value, self.cost = _checked_size("scale", scale), value, cost


class FixedCost(Immutable):
    """A pick between not paying, 0, and paying a cost that is uniform from zero to `upper`, 1.

    upper : in the units of the value: a number, the name of a parameter or variable, or a function
        of named arguments.
    name, value : as for `Logit`. The result "<name>.cost" is what is paid on average.
    """

    def __init__(self, name: str, upper: Given, *, value: str = "V") -> None:
        self.name, self.options = _checked_name(name), _checked_options(name, (0, 1))
        self.upper, self.value = _checked_size("upper", upper), value


class Draw(Immutable):
    """A discrete state is drawn, with odds that may depend on any state, on prices, or on a choice.

    name, options : the state and its values.
    function : of named arguments, with the state before the draw under `name`. It returns the
        probability of each option. Each of the household's `values` comes with one more leading
        axis: V[k] is the value if option k is drawn. For a choice that moves the odds, such as
        search effort, it returns a dict: the probabilities under `name`, values before the draw,
        and other results. A value that it leaves out is the expectation.
    """

    def __init__(self, name: str, options: Sequence[float], function: Callable[..., Any]) -> None:
        self.name, self.options = _checked_name(name), _checked_options(name, options)
        self.function = function


class Choice(Immutable):
    """A continuous choice before the last one of the period.

    step : like a household's. It gets the values after the stage, and returns those before it, any
        assets that it changes, and other results, which are then called "<name>.<result>".
    """

    def __init__(self, name: str, step: Callable[..., Mapping[str, Any]]) -> None:
        self.name, self.step = _checked_name(name), step


class Ageing(Immutable):
    """All grow a period older, and newborns replace those who die. It is the first stage.

    n_ages, name : the state takes the whole numbers from 0 to n_ages - 1, which can index an array.
    survival : for each age but the last, the probability of reaching the next; by default 1. The
        values that the step gets are weighted by it.
    growth : of each cohort over the one before, as a net rate. The population's mass stays one.
    newborn : by name, the assets and options that newborns start with; by default 0, and the first
        option. An asset is a number, the name of a parameter or variable, or a function of named
        arguments. Income states are drawn from the chains' stationary shares.
    bequest : by name, the values of dying with each choice of assets, given in the same ways; by
        default 0.
    """

    def __init__(
        self,
        n_ages: int,
        *,
        name: str = "age",
        survival: Any = 1.0,
        growth: float = 0.0,
        newborn: Mapping[str, Given] | None = None,
        bequest: Mapping[str, Given] | None = None,
    ) -> None:
        self.name, self.n_ages = _checked_name(name), check_count("n_ages", n_ages, 2)
        self.survival, self.growth = _checked_survival(survival, n_ages), growth
        if check_number("growth", growth) <= -1:
            raise ModelError(f"growth is {growth}; give a net rate, such as 0.01.")
        if not all(isinstance(x, Mapping | None) for x in (newborn, bequest)):
            raise ModelError("newborn and bequest must be dicts by name, such as {'a': 0.0}.")
        self.newborn, self.bequest = Named(newborn or {}), Named(bequest or {})


def _checked_name(name: Any) -> str:
    if not (isinstance(name, str) and name.isidentifier()):
        raise ModelError(f"A stage's name is {name!r}; give one that an argument can have.")
    return name


def _checked_options(name: str, options: Any) -> Array:
    """Whole numbers stay so, and can index an array."""
    listed = list(options) if np.ndim(options) == 1 else []
    if not (len(set(listed)) == len(listed) > 1 and all(map(is_number, listed))):
        raise ModelError(
            f"The options of '{name}' are {options!r}; give two or more different numbers, such as "
            "[0, 1]."
        )
    found = np.array(listed) + 0
    found.flags.writeable = False
    return found


def _checked_size(argument: str, given: Any) -> Any:
    if not (isinstance(given, str) or callable(given) or (is_number(given) and given > 0)):
        raise ModelError(
            f"{argument} is {given!r}; give a positive number, the name of a parameter or "
            "variable, or a function."
        )
    return given


def _checked_survival(survival: Any, n_ages: int) -> Array:
    found = read_only(survival, "survival")
    if found.shape == (n_ages,) and found[-1] == 0:
        found = found[:-1]
    if found.shape not in ((), (n_ages - 1,)) or not ((found > 0) & (found <= 1)).all():
        raise ModelError(
            f"survival must be a probability above 0, or {n_ages - 1} of them: one for each age "
            "but the last."
        )
    return read_only(np.broadcast_to(found, n_ages - 1))
