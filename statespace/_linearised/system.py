"""The sparse Reiter system of a model around its steady state."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from statespace._autodiff import Tuples
from statespace._base import Array, ModelError, listing, replaced, side_by_side
from statespace._equations import Curvature
from statespace._linearised.block import HouseholdBlock
from statespace._linearised.first_order import Linear
from statespace._linearised.guard import report_faults
from statespace._linearised.rest import Rest
from statespace._numerics import RESIDUAL, TINY, from_entries, matched_units, nonzeros

_HORIZON = 40  # the periods of past shocks that count towards a standard deviation at a kink


@dataclass(frozen=True)
class Placed:
    """A household block, and where its parts lie in the system."""

    block: HouseholdBlock
    states: Array  # its distribution in x, and the rows of H that move it
    values: Array  # its values in y, and their rows of G
    inputs: Array  # in y
    outputs: Array  # in y
    output_rows: Array  # in G


class Reiter:
    """The core of a `System`, which describes x, y, H and G. It is checked up to `order`."""

    def __init__(self, steady: Rest, order: int = 1) -> None:
        self.steady = steady
        self.aggregates = aggregates = steady.aggregates
        self.z = aggregates.at_rest(steady.controls)
        self.n_lags, self.n_aggregates = len(aggregates.states), len(aggregates.controls)
        place = {name: i for i, name in enumerate(aggregates.controls)}
        n_x, n_y, row = self.n_lags, self.n_aggregates, len(aggregates.trees)
        self.households = []
        for block in (steady.block(name, order) for name in steady.households):
            sizes = block.distribution.size, block.values.size, len(block.period.outputs)
            states, values, rows = (np.arange(n) + at for n, at in zip(sizes, (n_x, n_y, row)))
            inputs = np.array([place[key] for key in block.moving], dtype=int)
            outputs = np.array([place[key] for key in block.period.outputs], dtype=int)
            self.households.append(Placed(block, states, values, inputs, outputs, rows))
            n_x, n_y, row = n_x + sizes[0], n_y + sizes[1], row + sizes[2]
        self.n_states, self.n_controls = n_x, n_y

        # Derivatives are taken in z = [x, y, y'[forward]]; the rows are those of H, then of G.
        led = [[*p.inputs, *p.values] for p in self.households]
        self.forward = np.unique(np.concatenate([aggregates.forward, *led])).astype(int)
        self._lead = np.full(n_y, -1)
        self._lead[self.forward] = n_x + n_y + np.arange(len(self.forward))
        own = np.arange(self.n_aggregates)
        self._columns = np.concatenate([np.arange(self.n_lags), n_x + own, self._lead[own]])

        jacobian = self._assemble()
        self.entries = jacobian.nnz
        H, G = jacobian[:n_x], jacobian[n_x:]
        self.H_x, self.H_y = H[:, :n_x], H[:, n_x : n_x + n_y]
        self.G_x, self.G_y = G[:, :n_x], G[:, n_x : n_x + n_y]
        self.G_forward = G[:, n_x + n_y :]
        self.G_next = self.G_forward @ sparse.eye_array(n_y, format="csr")[self.forward]

    def among_kinks(self, linear: Linear, is_weak: bool) -> "Reiter":
        """This system for higher orders, whose kinks need to know how far the shocks move them."""
        if not self.households:
            return self
        loading = self.steady.innovations.loading
        impulses = [np.eye(len(linear.A), len(loading)) @ loading]
        for _ in range(_HORIZON - 1):
            impulses.append(linear.A @ impulses[-1])
        households = []
        for p in self.households:
            moves = _fewest_columns(linear.L[np.append(p.values, p.inputs)] @ np.hstack(impulses))
            block = p.block.among_kinks(moves[: len(p.values)], moves[len(p.values) :], is_weak)
            households.append(replace(p, block=block))
        return replaced(self, households=households)

    def _assemble(self) -> sparse.csr_array:
        aggregates, n_x = self.aggregates, self.n_states
        (rows, columns), values = self._tensor(1)
        entries = [(n_x + rows, columns, values)]

        def add(rows: Any, columns: Any, matrix: Any) -> None:
            coo = sparse.coo_array(matrix)
            entries.append((np.asarray(rows)[coo.row], np.asarray(columns)[coo.col], coo.data))

        for i, (_, name, date) in enumerate(aggregates.states):
            if date < 0:
                source = self._columns[aggregates.columns["name", name, date + 1]]
                entries.append((np.array([i]), np.array([source]), np.ones(1)))
        for p in self.households:
            now = (p.states, n_x + p.values, n_x + p.inputs)
            for at, advance, aggregate in zip(now, *p.block.jacobians[:2]):
                add(p.states, at, advance)
                add(n_x + p.output_rows, at, -aggregate)
            for at, expected in zip((p.values, p.inputs), p.block.jacobians.expected):
                add(n_x + p.values, self._lead[at], -expected)
            add(n_x + p.output_rows, n_x + p.outputs, sparse.eye_array(len(p.outputs)))
            add(n_x + p.values, n_x + p.values, sparse.eye_array(len(p.values)))
        rows, columns, values = map(np.concatenate, zip(*entries))
        n = n_x + self.n_controls
        return sparse.csr_array((values, (rows, columns)), shape=(n, n + len(self.forward)))

    def _tensor(self, order: int) -> tuple[Array, Array]:
        """The aggregate equations' derivatives, with coordinates in z."""
        aggregates = self.aggregates
        where, values = aggregates.equations.tensor(order, self.z, self.steady.constants)
        if (bad := np.flatnonzero(~np.isfinite(values))).size:
            row, *columns = where[:, bad[0]]
            leaves = list(aggregates.columns)
            at = (f"{leaves[c][1]} = {self.z[c]:g}" for c in dict.fromkeys(columns))
            raise ModelError(
                f"In {aggregates.labels[row]}, a derivative of order {order} is not finite at the "
                f"steady state, where {listing(at)}. Keep zeros out of logs, roots and fractional "
                "powers, or solve to a lower order."
            )
        where, values = where[:, values != 0], values[values != 0]
        return np.vstack([where[0], self._columns[where[1:]]]), values

    @cached_property
    def _second(self) -> Curvature:
        return Curvature(self.n_aggregates, self._tensor(2), None)

    @cached_property
    def _third(self) -> Curvature:
        return Curvature(self.n_aggregates, self._tensor(2), self._tensor(3))

    def prepare(self, order: int) -> None:
        """Derive what calls of `curvature` share, so that they can run side by side."""
        _ = self._second if order == 2 else self._third
        tapes = [t for p in self.households for t in (p.block.present, p.block.future)]
        side_by_side(lambda tape: tape.workspace(order), tapes)

    def curvature(self, z: Sequence[Array], tuples: Tuples) -> Array:
        """The highest derivatives of [H, G] along a jet z whose own highest order is zero."""
        n_x = self.n_states
        result = np.zeros((n_x + self.n_controls, tuples.highest.shape[1]))
        aggregates = self._second if len(z) == 1 else self._third
        result[n_x : n_x + self.n_aggregates] = aggregates.along(z, tuples)

        for p in self.households:
            now = np.concatenate([p.states, n_x + p.values, n_x + p.inputs])
            later = self._lead[np.append(p.values, p.inputs)]
            present = p.block.present.highest([order[now] for order in z], tuples)
            advance, aggregate, own = np.split(present, np.cumsum([len(p.states), len(p.outputs)]))
            own -= p.block.future.highest([order[later] for order in z], tuples)
            result[p.states], result[n_x + p.values] = advance, own
            result[n_x + p.output_rows] = -aggregate
        if not np.isfinite(result).all():
            raise ModelError(
                f"The household's step has no finite derivative of order {len(z) + 1} at the "
                "steady state. Look for a fractional power of zero, or solve to a lower order."
            )
        return result

    @cached_property
    def width(self) -> int:
        """The numbers that the tapes hold at once for each column of a jet."""
        tapes = [t.width for p in self.households for t in (p.block.present, p.block.future)]
        return max(tapes, default=0) + 4 * (self.n_states + self.n_controls)

    def workspace(self, order: int, columns: int) -> int:
        """About how many numbers `curvature` holds for so many tuples."""
        tapes = [t for p in self.households for t in (p.block.present, p.block.future)]
        own = max((tape.workspace(order) for tape in tapes), default=0)
        return own + 4 * columns * (self.n_states + self.n_controls)

    @property
    def numbers(self) -> int:
        """About how many numbers the system itself holds."""
        tapes = [t for p in self.households for t in (p.block.present, p.block.future)]
        return 4 * self.entries + 3 * sum(node.size for tape in tapes for node in tape.nodes)

    @cached_property
    def units(self) -> Array:
        """Of the lags and then the aggregates: in these the Jacobian's entries are most alike.

        They follow any change of the model's own units. Households' coordinates have the unit one.
        """
        x, n, m, sizes = (
            self.aggregates,
            self.n_aggregates,
            len(self.aggregates.shocks),
            self.steady.sizes,
        )
        # Columns: the aggregates, the shocks, and one for all households.
        source = np.array([*range(n, n + m), *x.source[m:]], int)
        place = {name: n + i for i, name in enumerate(x.shocks)}
        source[m:][source[m:] < 0] = [place[k] for _, k, _ in x.states[m:] if k in place]
        (rows, columns), values = x.equations.tensor(1, self.z, self.steady.constants)
        net = sparse.coo_array((values, (rows, columns)), (n + 1, len(source))).tocsr().tocoo()
        entries, reach = [(net.row, source[net.col], abs(net.data))], np.zeros(n + m + 1)
        for p in self.households:
            advance, aggregate, expected, _ = p.block.jacobians
            own = np.maximum(_largest(advance[2], 0), _largest(expected[1], 0))
            reach[p.inputs], reach[-1] = np.maximum(reach[p.inputs], own), 1
            delivered = np.maximum(_largest(aggregate[0], 1), _largest(aggregate[1], 1))
            entries.append((p.output_rows, p.outputs, np.ones(len(delivered))))
            entries.append((p.output_rows, np.full(len(delivered), n + m), delivered))
        entries.append((np.full(len(reach), n), np.arange(len(reach)), reach))
        rows, columns, values = map(np.concatenate, zip(*entries))
        size = from_entries(rows, columns, values, (n + 1, n + m + 1))
        # An entry that may be a rounding error counts only where nothing else links its variable.
        (rows, columns, values), largest = nonzeros(size), np.zeros(n + 1)
        typical = values * np.concatenate([sizes, self.steady.innovations.std, [1]])[columns]
        np.fmax.at(largest, rows, typical)
        units = matched_units(size, np.where(typical >= RESIDUAL * largest[rows], 1.0, 1e-5))
        return (units / units[-1])[source[: self.n_lags + n]]

    def report_faults(self) -> None:
        """Refuse households' derivatives that are wrong, and warn of those that are one-sided."""
        for p in self.households:
            report_faults(p.block)

    def wrapped(self, order: int) -> dict[str, str]:
        """How the derivatives of each function from `elementwise` are found, up to an order."""
        tapes = (tape for p in self.households for tape in (p.block.present, p.block.future))
        found = sorted(
            (node.wrapped for tape in tapes for node in tape.nodes if node.wrapped), reverse=True
        )
        return {name: "given" if first > order else "differences" for name, first in found}

    def placed(self, household: str) -> Placed:
        return next(p for p in self.households if p.block.period.name == household)

    def equation_labels(self) -> list[str]:
        """A name for each aggregate row of G."""
        blocks = [p.block.period for p in self.households]
        outputs = [f"the output '{key}' of {h.name}" for h in blocks for key in h.outputs]
        return self.aggregates.labels + outputs


def _largest(J: sparse.csr_array, axis: int) -> Array:
    return abs(J).max(axis=axis).toarray().ravel() if J.shape[axis] else np.zeros(J.shape[1 - axis])


def _fewest_columns(Z: Array) -> Array:
    """A narrower matrix with the same Z Z', to rounding."""
    scaled = Z / (np.linalg.norm(Z, axis=1, keepdims=True) + TINY)
    squares, vectors = np.linalg.eigh(scaled.T @ scaled)
    return Z @ vectors[:, squares >= 1e-14 * squares.max(initial=0)]
