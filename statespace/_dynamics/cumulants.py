"""Joint cumulants of the pruned states, and covariances of their Wick products.

    v' = H v + B u,    w' = J w + F[:vv:]

with w of mean zero. Each term below is one kind of diagram (see first_state.py), times the number
of its kind. Indices: a to f are of v; P a pair of them; x and y of w; t an atom; n a row.
"""

import numpy as np

from statespace._base import Array
from statespace._dynamics.accumulation import Mover, accumulated
from statespace._dynamics.confined import Confined
from statespace._dynamics.first_state import FirstState
from statespace._dynamics.packed import contracted, counted, join_index, plus_transpose, split_index
from statespace._numerics import symmetric

Blocks = dict[str, Array]  # by the factors of a product: an axis for its v, one for w, one of rows


class Cumulants:
    """Each is named by its factors. Its v share one packed axis, and its w another.

    F is [(v v), w], and `law` holds J.
    """

    def __init__(self, v: FirstState, law: Mover, F: Array) -> None:
        self.v, self.law, self.F, J = v, law, F, law.M
        self.r, self.q, self.J = v.r, len(J), J
        driven = [v.covariance(F, 2, n) for n in (1, 2, 3)]
        self.vw, self.vvw, self.vvvw = (self._stationary(x, n, 1) for n, x in enumerate(driven, 1))
        ww = (self.vvw @ J.T + driven[1] / 2).T @ counted(F, v.r, 2)
        self.ww = accumulated([(law, 1)] * 2, ww + ww.T)
        self.vvvvw = Confined.of(v, self.law, F) if v.atoms.size and self.q else None

        # The cumulants of w' with v and (v, v), and F with one index summed against the variance.
        ahead = self.vw @ J.T + driven[0], self.vvw @ J.T + driven[1]
        paired = np.tensordot(v.variance, split_index(F, v.r, 2), 1)
        self.vww = self._stationary(self._news_of_vww(paired, ahead[0]), 1, 2)
        self.vvww = self._stationary(self._news_of_vvww(paired, *ahead), 2, 2)

    def _stationary(self, news: Array, n_v: int, n_w: int) -> Array:
        """The cumulant to which each period's drive adds `news`, before v has moved."""
        return accumulated([(self.v.law, n_v), (self.law, n_w)], news, moves_news=True)

    def _between_drives(self, n: int) -> Array:
        """[(n v), (x y)]: the diagrams of F[x] and F[y] in which one block has both and all n v."""
        v, F = self.v, self.F
        larger, smaller = v.higher[n + 4], v.higher[n + 2]
        twice = larger.at_atoms(F, 2)
        once = np.tensordot(smaller.atoms.T, split_index(F, v.r, 2), 1)
        x, y = symmetric(self.q, 2).tuples
        total = larger.spread(twice[:, x] * twice[:, y], n)
        total += smaller.spread(2 * plus_transpose(once.swapaxes(1, 2) @ (v.variance @ once)), n)
        return total

    def _news_of_vww(self, paired: Array, vw_ahead: Array) -> Array:
        half = self.J @ split_index(self.vvvw, self.r, 3).swapaxes(1, 2)
        half = half @ counted(self.F, self.r, 2) + 2 * vw_ahead.T @ paired
        return plus_transpose(half) + self._between_drives(1)

    def _news_of_vvww(self, paired: Array, vw_ahead: Array, vvw_ahead: Array) -> Array:
        v, r, third = self.v, self.r, self.v.higher[3]
        square = split_index(self.F, r, 2)
        news = self._between_drives(2)
        once = np.tensordot(third.atoms.T, square, 1)
        news += third.spread(2 * plus_transpose(vw_ahead.T @ once), 2)
        if self.vvvvw is not None:
            news += self.vvvvw.given_drive(self.J, self.F)

        # The rest has the two v in different blocks: a sum over c of left[e, x, c] right[f, y, c].
        other = split_index(vvw_ahead, r, 2) - v.variance @ paired
        sides = [paired.swapaxes(1, 2), other.swapaxes(1, 2)]
        lefts, rights = sides[:], sides[::-1]
        if third.weights.size:
            skewness = split_index(third.spread(third.atoms.T, 2), r, 2)
            crossed = contracted("eab,acx->exbc", skewness, square)
            lefts.append(crossed.reshape(r, self.q, r * r))
            rights.append(crossed.swapaxes(2, 3).reshape(r, self.q, r * r))
        left, right = np.concatenate(lefts, axis=2), np.concatenate(rights, axis=2)
        for e, first in enumerate(symmetric(r, 2).position.diagonal()):
            news[first : first + r - e] += plus_transpose(np.tensordot(right[e:], 2 * left[e].T, 1))
        return news

    def covariances(self, X: Blocks) -> Blocks:
        """Where w matters: the covariances of X's polynomial with each Wick product."""
        found = self._of_mixed_terms(X["vw"])
        for k, cumulant in enumerate((self.vw, self.vvw, self.vvvw), 1):
            found["w"] += counted(cumulant, self.r, k).T @ X["v" * k]
        found["vw"] += self._with_mixed_products(X["v"], X["vv"], X["vvv"])
        return found

    def _of_mixed_terms(self, X: Array) -> Blocks:
        """The covariances of X[:vw:]."""
        v, r, vw = self.v, self.r, self.vw
        paired, w_paired = np.tensordot(v.variance, X, 1), (vw @ X).swapaxes(0, 1)
        with_v = contracted("aex,axn->en", split_index(self.vvw, r, 2), X)
        with_vv = contracted("aPx,axn->Pn", split_index(self.vvvw, r, 3), X)
        with_vv += 2 * join_index(vw @ paired, 2)
        with_vvv = 3 * join_index(self.vvw @ paired + v.higher[3].applied(w_paired, 1, 2), 3)
        if self.vvvvw is not None:
            with_vvv += self.vvvvw.given_vw(X)

        def given_vw(cumulant: Array) -> Array:
            return np.tensordot(symmetric(self.q, 2).unpack(cumulant), X, ((0, 1), (0, 1)))

        with_vw = self.ww @ paired + vw.T @ w_paired
        for e, pairs in enumerate(symmetric(r, 2).position):
            with_vw[e] += given_vw(self.vvww[pairs])
        return {"v": with_v, "vv": with_vv, "vvv": with_vvv, "w": given_vw(self.vww), "vw": with_vw}

    def _with_mixed_products(self, linear: Array, square: Array, cubic: Array) -> Array:
        """[v, w, n]: the covariance of a polynomial in v with :vw:."""
        v, r = self.v, self.r
        total = contracted("eax,an->exn", split_index(self.vvw, r, 2), linear)
        total += contracted("ePx,Pn->exn", split_index(self.vvvw, r, 3), counted(square, r, 2))
        if self.vvvvw is not None:
            total += self.vvvvw.given_vvv(cubic)
        square, cubic = split_index(square, r, 2), split_index(cubic, r, 3)
        beside_pair = 2 * self.vw.T @ square + 3 * counted(self.vvw, r, 2).T @ cubic
        total += np.tensordot(v.variance, beside_pair, 1)
        total += 3 * self.vw.T @ v.higher[3].applied(cubic, 2, 1).swapaxes(0, 1)
        return total
