"""A perturbation solution, as the library sees it."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from statespace._base import Array, ModelError, Profile, replaced
from statespace._dynamics.news import News, news_of
from statespace._dynamics.pruned import Pruned, Terms
from statespace._linearised import Linear, Reiter, Rest, with_even_sides
from statespace._numerics import ROUNDING, SAME


@dataclass(eq=False)
class Taylor:
    """bases : V and W, on which the `terms` hold; orthonormal with the states in `units`.
    See `Solution` for the rest.

    assembled : the system that was solved, while it is at hand.
    """

    steady: Rest
    linear: Linear
    terms: Terms
    bases: tuple[Array, Array]
    basis: str
    discarded: float
    profile: Profile
    kinks: str
    wrapped: Mapping[str, str]
    units: Array
    assembled: Reiter | None = None
    _has_own_system = False  # not a field, so it is lost with the system

    def __post_init__(self) -> None:
        self._has_own_system = self.assembled is not None

    @property
    def system(self) -> Reiter:
        """For news, households along a path, a start from another steady state and factors."""
        if self.assembled is None:
            order, steady = self.terms.order, self.steady
            even = with_even_sides(steady, steady.innovations.std)
            system, is_weak = Reiter(even, order), order > 1 and self.kinks == "weak"
            self.assembled = system.among_kinks(self.linear, True) if is_weak else system
        return self.assembled

    @cached_property
    def news(self) -> News:
        for household in () if self._has_own_system else self.steady.households:
            self.check_code(household)
        return news_of(self.system, self.linear)

    @cached_property
    def pruned(self) -> Pruned:
        linear, (V, W), n_x, n = self.linear, self.bases, len(self.linear.R), len(self.steady.names)
        k = linear.R.shape[1]
        is_whole = k == n_x and np.array_equal(linear.R, np.eye(k))

        def seen(Z: Array) -> Array:
            """The rows [s; y], which are a view of Z where s is the whole state."""
            if is_whole:
                return Z[: k + n]
            rows = np.empty((k + n, Z.shape[1]))
            np.matmul(linear.R.T, Z[:n_x], out=rows[:k])
            rows[k:] = Z[n_x : n_x + n]
            return rows

        terms = self.terms.rows(seen)
        drive = self.terms.up_to(2 if self.terms.order > 2 else 1)
        H, J = (self.on(basis, linear.h(basis)) for basis in (V, W))
        return Pruned(
            linear.A, linear.L[:n], H, J, terms, drive.rows(lambda Z: self.on(W, Z[:n_x]))
        )

    def on(self, basis: Array, x: Array) -> Array:
        """The coordinates of states."""
        return basis.T / self.units**2 @ x

    def at_rest(self, risk: bool) -> list[Array]:
        """The state when no shock occurs, a part for each order. With `risk` some are expected."""
        linear, terms, n_x = self.linear, self.terms, len(self.linear.R)
        x = [np.zeros(n_x) for _ in range(terms.order)]
        if risk and n_x:
            rest = sparse.csc_array(sparse.eye_array(n_x) - linear.H_x)
            constants = zip((terms.ss, terms.sss), (2, 6), self.pruned.at_rest())
            x[1:] = [spsolve(rest, linear.push @ s + Z[:n_x] / n) for Z, n, s in constants]
        return x

    def check_code(self, household: str) -> None:
        """Refuse a step that no longer moves the distribution as it did for this solution."""
        system, linear = self.system, self.linear
        p, m = system.placed(household), len(self.steady.innovations.names)
        (block := replaced(p.block)).record()
        x = np.eye(system.n_states, m)
        x = np.hstack([x, linear.h(x)])
        y, wanted = linear.g(x), linear.h(x)[p.states]
        (found,) = block.present.push([[x[p.states]], [y[p.values]], [y[p.inputs]]])[0]
        gap = abs(wanted - (0 if found is None else found)).max(axis=0, initial=0)
        size = abs(wanted).max(axis=0, initial=0).reshape(2, m).max(axis=0, initial=0)
        if (gap.reshape(2, m) > 1e3 * SAME * size + ROUNDING * abs(y).max(initial=0)).any():
            raise ModelError(
                f"The code of {household} responds otherwise than when this solution was found. If "
                "a setting that it reads has changed, change it back, or solve again."
            )

    def check_reachable(self, x: Array) -> None:
        if self.basis == "full" or not x.any():
            return
        V, n, inside, outside = self.bases[0], len(self.steady.aggregates.states), 0.0, 0.0
        for _ in range(100):
            inside += x[n:] @ x[n:]
            outside += np.sum(((x - V @ self.on(V, x)) / self.units) ** 2)
            x = self.linear.h(x)
        if outside > max(1e-3, 30 * self.discarded) ** 2 * inside:
            raise ModelError(
                f"A share {np.sqrt(outside / inside):.2g} of the path from this start lies outside "
                "the directions that the shocks reach. Solve again with "
                "perturb(..., starts=[start]) or basis='full', or use solvers.transition."
            )

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)} | {
            "assembled": None
        }
