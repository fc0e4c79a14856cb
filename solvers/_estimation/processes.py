"""The first-order solution again, where only the shock processes have changed.

The rest of the economy then responds to its own states as before. Its response to the processes'
states solves a small Stein equation.
"""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from solvers._perturbation import Pencil
from statespace._inside import Aggregates, Array, flushed, matching, tree, with_short_indices


def exogenous(aggregates: Aggregates) -> tuple[Array, Array]:
    """The equations that reach no lead and no household through those that they depend on; and
    their variables."""
    n = len(aggregates.controls)
    place = {name: i for i, name in enumerate(aggregates.controls)}
    uses, is_open = np.zeros((len(aggregates.trees), n)), np.ones(n, dtype=bool)
    for row, equation in zip(uses, aggregates.trees):
        for _, name, date in tree.names(equation):
            if name in place and date != tree.STEADY:
                row[place[name]] = max(row[place[name]], 2.0 if date > 0 else 1.0)
    rows, columns = matching(np.minimum(uses, 1))
    is_open[columns] = (uses[rows] == 2).any(axis=1) | (uses[rows, columns] == 0)
    needs = np.zeros((n, n))
    needs[columns] = uses[rows]
    reaches = np.isfinite(csgraph.shortest_path(with_short_indices(sparse.csr_array(needs))))
    is_closed = ~reaches[:, is_open].any(axis=1)
    return rows[is_closed[columns]], columns[is_closed[columns]]


class Processes:
    """`g` solves the `pencil`. The processes are its `states`, `rows` and `columns`."""

    def __init__(
        self, pencil: Pencil, g: Array, states: Array, rows: Array, columns: Array
    ) -> None:
        now, lead, k = pencil.now, pencil.lead, pencil.n_states
        places = np.arange(len(now))
        self.states, self.rows, self.columns, self.k = states, rows, columns, k
        self.g, self.A = g, now[:k, :k] + now[:k, k:] @ g
        self.others, controls = np.setdiff1d(places[:k], states), np.setdiff1d(places[k:], columns)
        self.controls = controls - k
        rest = np.setdiff1d(places, np.append(states, rows))
        ahead = lead[rest] @ np.vstack([np.eye(k), g])[:, self.others]
        inverse = np.linalg.inv(np.hstack([ahead, -now[rest][:, controls]]))
        self.on_states, self.on_now = (inverse @ now[rest][:, x] for x in (states, columns))
        self.on_next = -inverse @ lead[rest][:, columns]
        self.lags, self.updates = now[states][:, states], now[states][:, columns]
        self.effects = -inverse @ lead[rest][:, controls]
        M = self.effects[len(self.others) :]
        self.powers: list[Array] = []
        while abs(M).max(initial=0) > 1e-17 and len(self.powers) < 60:
            self.powers.append(M)
            M = flushed(M @ M)

    def solved(self, now: Array) -> tuple[Array, Array]:
        """g and the law of motion, where the processes' rows of the pencil are `now`."""
        own = -np.linalg.solve(now[:, self.columns], now[:, self.states])
        K = law = self.lags + self.updates @ own
        X = self.on_states + self.on_now @ own + self.on_next @ (own @ law)
        g, A, n = self.g.copy(), self.A.copy(), len(self.others)
        rule = X[n:]
        for M in self.powers:  # an explosive process is refused later
            rule = rule + M.dot(rule.dot(K))
            if abs(K := K.dot(K)).max(initial=0) < 1e-18:
                break
        g[self.columns[:, None] - self.k, self.states] = own
        g[self.controls[:, None], self.states] = rule
        A[self.states[:, None], self.states] = law
        A[self.others[:, None], self.states] = X[:n] + self.effects[:n] @ (rule @ law)
        return g, A
