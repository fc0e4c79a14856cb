"""Second and third derivatives of the solution, along the directions that matter.

Each block solves a Sylvester equation whose right side Q is a derivative of the residuals with
the lower orders put in. Q comes from directional derivatives: no derivative tensor of the
households' equations is ever formed. Rows are those of [h; g], and all are kept.

Next period's shocks u enter only through y' = g(h(x) + u). Derivatives in the scale of risk are
therefore derivatives along u, weighted by its moments.
"""

import numpy as np

from solvers._perturbation.reachable import Subspace
from solvers._perturbation.sylvester import Sylvester
from statespace._inside import (
    BLOCK,
    Array,
    Linear,
    Modes,
    Reiter,
    Tuples,
    blocks,
    boxes,
    column_blocks,
    mode_products,
    side_by_side,
    symmetric,
    symmetric_products,
)

_CONSTANT = Modes([np.ones((1, 1))]), np.ones(1)


class Expansion:
    """Call `second`, then `mixed` and `third` for order three."""

    def __init__(self, system: Reiter, linear: Linear, V: Subspace, chunk: int) -> None:
        self.system, self.linear, self.V, self.chunk = system, linear, V, chunk
        self.n_x, self.forward = system.n_states, system.forward
        self.ahead = system.n_states + self.forward  # the rows of forward-looking controls
        self.sylvester = Sylvester(system, linear, V)
        self.r = V.basis.shape[1]
        self.pairs = symmetric(self.r, 2)
        self.z_v, self.H = self._first(V)
        innovations = system.steady.innovations
        self.skewness = innovations.cumulants[3]
        self.m = len(innovations.names)
        self.u = np.eye(self.r, self.m) @ innovations.loading  # the shocks, in V
        self.z_u = self._lead_only(linear.g(V.basis @ self.u)[self.forward])

    def _first(self, space: Subspace) -> tuple[Array, Array]:
        """The first derivatives of z along a basis, and the law of motion on that basis."""
        basis, moved = space.basis, self.linear.h(space.basis)
        z = np.vstack([basis, self.linear.g(basis), self.linear.g(moved)[self.forward]])
        return z, space.dual @ moved

    def _lead_only(self, lead: Array) -> Array:
        return np.vstack([np.zeros((self.n_x + self.system.n_controls, lead.shape[1])), lead])

    def _second_of_z(self, Z: Array, moved: Array) -> Array:
        """The second derivatives of z, given the solution's and those of g at tomorrow's state."""
        z = self._lead_only(self.linear.g(Z[: self.n_x])[self.forward] + moved)
        z[self.n_x : len(Z)] = Z[self.n_x :]
        return z

    def _residuals(self, z: list[Array], tuples: Tuples) -> Array:
        highest = tuples.highest
        Q = np.empty((self.n_x + self.system.n_controls, highest.shape[1]))

        def fill(chosen: Array) -> None:
            some, used = tuples.select(chosen)
            Q[:, chosen] = self.system.curvature([x.take(i, 1) for x, i in zip(z, used)], some)

        self.system.prepare(len(z) + 1)
        side_by_side(fill, boxes(tuples, self.chunk), f"order {len(z) + 1}")
        return Q

    def _add_lead(self, Q: Array, lead: Array) -> Array:
        """Add what known derivatives of y' contribute to the residuals."""

        def add(columns: slice) -> None:
            Q[self.n_x :, columns] += self.sylvester.on_leads(lead[:, columns])

        side_by_side(add, column_blocks(Q))
        return Q

    def _spread(self, order: int) -> Array:
        return self.V.spread[symmetric(self.r, order).tuples].prod(axis=0)

    def second(self) -> tuple[Array, Array]:
        """Z_xx on (V, V), and Z_ss."""
        Q = self._residuals([self.z_v], Tuples(self.pairs.tuples))
        self.vv = self.sylvester.solve(Q, Modes([self.H] * 2, packed=True), self._spread(2))
        self.g_uu = (self.vv @ self.pairs.monomials(self.u))[self.ahead]
        Q = self._residuals([self.z_u], Tuples(np.tile(np.arange(self.m), (2, 1))))
        Q = self._add_lead(Q, self.g_uu).sum(axis=1, keepdims=True)
        self.ss = self.sylvester.solve(Q, *_CONSTANT)
        return self.vv, self.ss[:, 0]

    def second_order_forcing(self) -> list[Array]:
        """What drives the second-order state: products of typical movements, and risk."""
        weights = self._spread(2) * np.sqrt(self.pairs.multiplicity)
        return [self.vv[: self.n_x] * weights, self.ss[: self.n_x]]

    def mixed(self, W: Subspace) -> Array:
        """Z_xx on (V, W), as (rows, r, q)."""
        self.W, q = W, W.basis.shape[1]
        if W is self.V:
            self.vw = self.pairs.unpack(self.vv)
            return self.vw
        z_w, J = self._first(W)
        pairs = np.indices((self.r, q)).reshape(2, -1) + np.array([[0], [self.r]])
        Q = self._residuals([np.hstack([self.z_v, z_w])], Tuples(pairs))
        spread = np.outer(self.V.spread, W.spread).ravel()
        self.vw = self.sylvester.solve(Q, Modes([self.H, J]), spread).reshape(len(Q), self.r, q)
        return self.vw

    def third(self) -> tuple[Array, Array, Array]:
        """Z_xxx on (V, V, V), Z_ssx on V, and Z_sss."""
        triples = symmetric(self.r, 3).tuples
        i, j, k = triples
        others = np.array([self.pairs.position[pair] for pair in ((j, k), (i, k), (i, j))])
        z_vv = self._second_of_z(self.vv, symmetric_products(self.vv[self.ahead], self.H, 2))
        Q = self._residuals([self.z_v, z_vv], Tuples(self.pairs.tuples, triples, others))
        del z_vv
        self._add_lead(Q, self._split_leads(triples, others))
        vvv = self.sylvester.solve(Q, Modes([self.H] * 3, packed=True), self._spread(3))
        return vvv, *self._third_order_risk(vvv)

    def _split_leads(self, triples: Array, others: Array) -> Array:
        """g_xx at tomorrow's first- and second-order state, for each way to split each triple."""
        w, n_pairs = self.W.dual @ self.vv[: self.n_x], self.pairs.size
        lead = np.zeros((len(self.ahead), triples.shape[1]))

        def fill(rows: slice) -> None:
            split = mode_products(self.vw[self.ahead[rows]], [self.H, w])
            for columns in triples * n_pairs + others:
                lead[rows] += split.take(columns, axis=1, mode="clip")

        side_by_side(fill, blocks(len(lead), self.r * n_pairs, BLOCK // 4))
        return lead

    def _third_order_risk(self, vvv: Array) -> tuple[Array, Array]:
        r, m, u = self.r, self.m, self.u
        if not m:
            return np.zeros((len(vvv), r)), np.zeros(len(vvv))
        cubes, g_uux = symmetric(r, 3), np.empty((len(self.ahead), r))
        for rows in blocks(len(g_uux), r * m * m):  # the shocks are the first m directions
            some = vvv[self.ahead[rows, None], cubes.position[:, :m, :m].ravel()]
            g_uux[rows] = some.reshape(-1, r, m * m) @ (u[:m] @ u[:m].T).ravel()
        g_uv = mode_products(self.pairs.unpack(self.vv[self.ahead]), [u, self.H])
        z_uu = self._lead_only(self.g_uu)

        # Directions: the shocks, then V. Pairs: each shock twice, then each with each of V.
        shock, v = np.indices((m, r)).reshape(2, -1)
        twice, across = np.tile(np.arange(m), (2, 1)), m + np.arange(m * r)
        tuples = Tuples(
            np.hstack([twice, [shock, m + v]]),
            np.array([shock, shock, m + v]),
            np.array([across, across, shock]),
        )
        second = np.hstack([z_uu, self._lead_only(g_uv)])
        second[:, :1] += self._second_of_z(self.ss, self.ss[self.ahead])  # enters once in the sum
        Q = self._residuals([np.hstack([self.z_u, self.z_v]), second], tuples)
        Q = Q.reshape(len(Q), m, r).sum(axis=1)
        lead = g_uux + self.vw[self.ahead] @ (self.W.dual @ self.ss[: self.n_x, 0])
        ssv = self.sylvester.solve(self._add_lead(Q, lead @ self.H), Modes([self.H]), self.V.spread)

        if not self.skewness.any():
            return ssv, np.zeros(len(vvv))
        thrice = np.tile(np.arange(m), (3, 1))
        Q = self._residuals([self.z_u, z_uu], Tuples(twice, thrice, thrice))
        Q = self._add_lead(Q, (vvv @ cubes.monomials(u))[self.ahead]) @ self.skewness[:, None]
        return ssv, self.sylvester.solve(Q, *_CONSTANT)[:, 0]
