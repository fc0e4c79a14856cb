"""A solution's first-order state space, for other software."""

from typing import Any

import numpy as np

from statespace._base import Cells, Immutable, Tabular, read_only
from statespace._dynamics import Taylor, minimal_system

_SHOWN = 8  # columns of the printed table


class Matrices(Tabular, Immutable):
    """With the states s, the shocks e, and the variables y in levels:

        s = A s(-1) + B e
        y = steady + Z s
          = steady + C s(-1) + D e

    states, shocks, variables : their names. The states are this period's shocks, the lags that
        the equations read, and the few mixes of the distribution that matter for the variables.
        All are deviations from the steady state.
    covariance : that of e, which is in the shocks' own units.
    """

    def __init__(self, solution: Taylor) -> None:
        steady, (A, Z) = solution.steady, minimal_system(solution)
        named, innovations = steady.aggregates.state_names(), steady.innovations
        mixes = (f"distribution[{i}]" for i in range(len(A) - len(named)))
        self.states = (*named, *mixes)
        self.shocks, self.variables = innovations.names, steady.names
        B = np.eye(len(A), len(self.shocks))
        self.A, self.B, self.C, self.D, self.Z = map(read_only, (A, B, Z @ A, Z @ B, Z))
        self.covariance = read_only(innovations.loading @ innovations.loading.T)
        self.steady = read_only(steady.controls[: len(self.variables)])

    def to_pandas(self) -> Any:
        """Z as a DataFrame: each variable's rule, with a column for each state."""
        return super().to_pandas()

    def _cells(self) -> Cells:
        _, header, rows = self._all_cells()
        title = (
            f"First-order state space: {len(self.states)} states, {len(self.shocks)} shocks, "
            f"{len(self.variables)} variables. The variables' rule Z"
            + f", in the first {_SHOWN} states"
            * (len(self.states) > _SHOWN)
        )
        return title, header[: _SHOWN + 1], [row[: _SHOWN + 1] for row in rows]

    def _all_cells(self) -> Cells:
        return "", ("", *self.states), [(k, *x) for k, x in zip(self.variables, self.Z.tolist())]
