"""The sparse Reiter system, for users to look at."""

from typing import Any

from statespace._base import Shell
from statespace._linearised import Reiter
from statespace._results.steady import SteadyState, checked_steady


class System(Shell[Reiter]):
    """x' = H(x, y) + shocks and E G(x, y, y') = 0, in deviations from the steady state.

    The states x are the shocks, the lagged aggregates and then each distribution, as last period's
    choices left it. The controls y are the aggregates and then each household's expected values.
    H_x, H_y, G_x, G_y and G_next are the Jacobians, as scipy.sparse arrays.
    """

    def __init__(self, steady: SteadyState) -> None:
        self._core = own = Reiter(checked_steady(steady, "System"))
        own.report_faults()
        self.steady, self.n_states, self.n_controls = steady, own.n_states, own.n_controls
        self.H_x, self.H_y = own.H_x, own.H_y
        self.G_x, self.G_y, self.G_next = own.G_x, own.G_y, own.G_next

    def __reduce__(self) -> tuple[Any, ...]:
        return System, (self.steady,)

    def __repr__(self) -> str:
        entries = self._core.entries
        return f"<System: {self.n_states} states, {self.n_controls} controls, {entries} nonzeros>"
