"""What happens between a household's choices and its place on next period's grid."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from statespace._base import (
    Array,
    Immutable,
    ModelError,
    check_choice,
    is_number,
    listing,
    read_only,
    refuse,
)


class Arrival(Immutable):
    """Draws that are independent over time, death and birth, before the next income draw.

    function : returns next period's asset (a dict of them, if there are several). Its arguments
        are filled by name: results of the step and income states as they were at the choice,
        `draws`, and the model's variables at the date of arrival. By default the choice stands.
    draws : (values, probabilities) by name. They are independent, and share a leading axis. The
        step may ask for them too, and for their joint `probability`.
    permanent : the draw, of mean one, that multiplies permanent income. Quantities are then per
        unit of permanent income, and households are weighted by it (Harmenberg 2021).
    death : its probability; a number, or the name of a parameter or variable.
    newborn : the asset with which each replacement starts; a number, or a function of named
        arguments. Newborns have a permanent income of one, and income states in the chains' own
        stationary shares, whatever the Household's `transition`.
    ahead : for a portfolio under aggregate risk. With {"r_next": "r"}, the step may ask for
        `r_next`, next period's r in each aggregate state, on a leading axis. Its values come in
        with that axis too, averaged over income only, and `probability` weighs the states. At
        constant prices the axis has length one. Only `solvers.solve_global` gives dynamics.
    """

    def __init__(
        self,
        function: Callable[..., Any] | None = None,
        *,
        draws: Mapping[str, tuple[Any, Any]] | None = None,
        permanent: str | None = None,
        death: float | str = 0.0,
        newborn: Any = None,
        ahead: Mapping[str, str] | None = None,
    ) -> None:
        self.function, self.permanent = function, permanent
        self.death, self.newborn = death, newborn
        if not isinstance(draws, Mapping | None):
            raise ModelError("draws must be a dict, such as {'eta': ([0.9, 1.1], [0.5, 0.5])}.")
        self.draws = {name: _checked_draw(name, pair) for name, pair in (draws or {}).items()}
        faults = _ahead_faults({} if ahead is None else ahead, function, self.draws)
        if not (isinstance(death, str) or (is_number(death) and 0 <= death < 1)):
            faults.append(f"death is {death!r}; give a probability below 1, or a parameter's name.")
        elif death != 0 and newborn is None:
            faults.append("Households die, so give newborn=, the asset with which they start.")
        if permanent is not None:
            check_choice("permanent", permanent, self.draws)
            eta, p = self.draws[permanent]
            if (eta <= 0).any() or abs(p @ eta - 1) > 1e-3:
                faults.append(
                    f"The permanent shock '{permanent}' has the mean {p @ eta:.6g} and the least "
                    f"value {eta.min():.6g}. It must be positive with mean 1; write any growth "
                    "as a factor of its own, in the step and in the function."
                )
            if function is None:
                faults.append(f"Give the function, which must divide assets by '{permanent}'.")
        refuse("The arrival is not valid", faults)
        self.ahead = dict(ahead or {})

    def __repr__(self) -> str:
        draws = listing(self.draws)
        return f"<Arrival: draws {draws}, permanent {self.permanent}, death {self.death}>"


def _ahead_faults(ahead: Any, function: Any, draws: Mapping[str, Any]) -> list[str]:
    if not (isinstance(ahead, Mapping) and all(isinstance(x, str) for x in ahead.values())):
        return ["ahead must be a dict of names, such as {'r_next': 'r'}."]
    faults = {
        "With ahead=, give the function that turns the portfolio into the asset.": function is None,
        "draws= and ahead= both need the leading axis; make the draws an income state.": draws,
    }
    return [message for message, holds in faults.items() if holds and ahead]


def _checked_draw(name: str, pair: Any) -> tuple[Array, Array]:
    if isinstance(pair, tuple | list) and len(pair) == 2:
        x, p = (read_only(part, f"draws['{name}']") for part in pair)
        if x.ndim == 1 and x.shape == p.shape and np.isfinite(x).all() and (p >= 0).all():
            if abs(p.sum() - 1) > 1e-8:
                raise ModelError(
                    f"The probabilities of '{name}' sum to {p.sum():.10g}; rescale them."
                )
            return x, p / p.sum()
    raise ModelError(f"draws['{name}'] must be (values, probabilities), two lists of one length.")
