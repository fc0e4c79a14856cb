"""A perturbation solution, held against the nonlinear path."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from solvers._paths.foresight import transition
from solvers._paths.refine import finer_steady_state
from statespace import ModelError, Solution, SteadyState
from statespace._inside import (
    Array,
    Cells,
    Immutable,
    Named,
    Tabular,
    check_count,
    check_solution,
    core,
    is_number,
    solution_from,
    steady_from,
)

Gaps: TypeAlias = Mapping[str, Mapping[str, float]]  # by shock, then by variable
_STILL = 1e-9  # of a variable's own scale: a path that moves by less is the solvers' rounding


class Report(Tabular, Immutable):
    """The largest gap to the nonlinear path, as a share of that path's peak, for the worse sign.

    error : by shock and then by variable, at the solution's own order.
    orders : the same for each order up to it, as in orders[1]["e_tfp"]["C"].
    grid_error : with `refine`, the same for the nonlinear path on the solution's own grid, which
        is the part that no order can mend. Otherwise None.
    """

    def __init__(
        self, orders: Mapping[int, Gaps], grid_error: Gaps | None, size: float, periods: int
    ) -> None:
        self.orders: Mapping[int, Gaps] = Named(orders)  # type: ignore[arg-type, assignment]
        self.error, self.grid_error = orders[max(orders)], grid_error
        self.size, self.periods = size, periods

    def _all_cells(self) -> Cells:
        columns = {f"order {order}": errors for order, errors in self.orders.items()}
        if self.grid_error is not None:
            columns["grid"] = self.grid_error
        rows = [
            (shock, name, *(errors[shock][name] for errors in columns.values()))
            for shock, own in self.error.items()
            for name in own
        ]
        return "", ("shock", "variable", *columns), rows

    def _cells(self) -> Cells:
        _, header, rows = self._all_cells()
        where = "" if self.grid_error is None else " on the finer grid"
        title = (
            f"Error against the nonlinear path{where}, in per cent of its peak: "
            f"+-{self.size:g} s.d., {self.periods} periods"
        )
        return title, header, [(*row[:2], *(f"{100 * x:.3f}" for x in row[2:])) for row in rows]


def check(
    solution: Solution, size: float = 2.0, periods: int = 40, *, refine: Any = None
) -> Report:
    """Hold each order's response to each shock against `transition`; the result prints as a table.

    size : of the shocks, in standard deviations, with either sign. Responses are without the terms
        for risk, which a path under perfect foresight does not have.
    refine : measure against the path on a finer grid, so that the grid's error counts too. A
        number such as 4 splits each cell of each grid in so many, and True in two. A Model or a
        SteadyState is the same economy on grids of your own.

    >>> steady = solvers.steady_state(models.krusell_smith(n_assets=40, n_income=3))
    >>> report = solvers.check(solvers.perturb(steady), size=2.0)
    >>> print(round(report.error["e_tfp"]["C"], 3))
    0.009
    """
    check_solution(solution, "check", "solvers.perturb(steady, order)")
    if not (is_number(size) and size > 0):
        raise ModelError(f"size is {size!r}; give a positive number of standard deviations.")
    periods, steady = check_count("periods", periods), solution.steady
    innovations = core(steady).innovations
    sizes = {name: size * std for name, std in zip(innovations.names, innovations.std) if std}
    if not sizes:
        raise ModelError("The model has no shock with a standard deviation above zero to check.")
    fine = None if refine is None or refine is False else finer_steady_state(steady, refine)

    own = _nonlinear(steady, sizes, periods)
    truth = own if fine is None else _nonlinear(fine, sizes, periods, core(steady).names)
    taylor, orders = core(solution), {}
    for order in range(1, solution.order + 1):
        lower = solution_from(replace(taylor, terms=taylor.terms.up_to(order)))
        orders[order] = _errors(steady, _responses(lower, sizes, periods), truth)
    return Report(orders, None if fine is None else _errors(steady, own, truth), size, periods)


def _responses(solution: Solution, sizes: Mapping[str, float], periods: int) -> dict[str, Array]:
    """By shock: (signs, variables, periods)."""
    return {
        shock: np.array(
            [list(solution.irf(shock, x, periods, risk=False).values()) for x in (e, -e)]
        )
        for shock, e in sizes.items()
    }


def _nonlinear(
    steady: SteadyState, sizes: Mapping[str, float], periods: int, names: Any = None
) -> dict[str, Array]:
    steady = steady_from(core(steady).reusing())

    def deviations(shock: str, x: float) -> list[Array]:
        try:
            path = transition(steady, {shock: [x]}, periods)
        except ModelError as error:
            raise ModelError(f"For {shock} = {x:g}: {error}") from None
        return [path[name] - steady[name] for name in names or path]

    return {k: np.array([deviations(k, x) for x in (e, -e)]) for k, e in sizes.items()}


def _errors(steady: SteadyState, found: Mapping[str, Array], truth: Mapping[str, Array]) -> Gaps:
    """A variable that stays at rest has no peak, and no error as long as both paths agree on it."""
    names = core(steady).names
    still, errors = _STILL * core(steady).sizes[: len(names)], {}
    for shock, wanted in truth.items():
        peak, gap = abs(wanted).max(axis=2), abs(found[shock] - wanted).max(axis=2)
        shares = np.where(np.maximum(peak, gap) < still, 0.0, gap / np.maximum(peak, still))
        errors[shock] = Named(zip(names, shares.max(axis=0).tolist()))
    return Named(errors)
