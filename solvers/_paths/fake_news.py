"""A household's responses at all horizons, from those to news (Auclert, Bardoczy, Rognlie and
Straub 2021)."""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import scipy  # which loads its slower parts on first use
from numpy.lib.stride_tricks import sliding_window_view
from numpy.polynomial.chebyshev import chebvander
from scipy import sparse
from scipy.linalg import block_diag

from statespace._inside import Array, HouseholdBlock, Sparse, flushed, shared_product

_Map = Callable[[Array], Array]
_NODES = 20  # the dates that stand for a stretch
_EARLY, _LONGEST = 80, 400  # the dates that are all kept; and the most in a later stretch
_SMOOTH = 1e-10  # of a series' peak: the most that the last terms of its polynomial may be
_FADED = 1e-10  # of its peak: news that does less no longer matters
_FURTHEST = 30_000  # dates
_AT_ONCE = 128  # dates whose expectations are weighed together
_MOVES = 5  # that are tried, to find where households can get


class Orbit(NamedTuple):
    """A series of matrices (columns, rows). That of date t is the sum of weights[t, k] kept[k]."""

    weights: Array
    kept: Array


class FakeNews:
    """F[t, s] is the response at date t when an input is expected at date 0 to move at date s, and
    at date 1 no longer is. It covers `periods` dates t, and `horizon` dates s; None is as many as
    matter. `outputs` are rows of the block's.

    F : (outputs, inputs, nodes of t, nodes of s). With `dates` and `leads` as the weights of those
        nodes, the whole matrix is dates F leads'.
    """

    def __init__(
        self, block: HouseholdBlock, outputs: list[int], periods: int, horizon: int | None
    ) -> None:
        (move, D_w, D_p), (seen, O_w, O_p), (M, P), _ = block.jacobians
        if (live := _reached(move, D_w, D_p)) is not None:
            move, seen, D_w, D_p = move[live][:, live], seen[:, live], D_w[live], D_p[live]
        n, effects = len(outputs), Sparse(sparse.vstack([O_w[outputs], D_w]))
        ahead = None if horizon is None else horizon - 1
        news = _orbit(M, P.toarray(), ahead, effects, lambda x: x)
        at_once = sparse.vstack([O_p[outputs], D_p]).toarray().T
        # A row for each lead and input: the effect on today's outputs, then on the distribution.
        first = np.concatenate([at_once[None], news.kept]).reshape(-1, at_once.shape[1])
        later = _seen(move, seen[outputs], first[:, n:], periods - 1)
        F = np.concatenate([first[:, :n].T[None], later.kept])
        self.F = F.reshape(len(F), n, 1 + len(news.kept), P.shape[1]).transpose(1, 3, 0, 2)
        self.dates, self.leads = (block_diag(1.0, x.weights) for x in (later, news))

    def jacobians(self) -> Array:
        """[output, input, t, s], the response at t to an input at s."""
        return summed_news(self.dates @ np.ascontiguousarray(self.F) @ self.leads.T)

    def responses(self, revisions: Iterable[tuple[int, Array]]) -> Array:
        """[output, input, t], under revisions of what is expected, by rising date: each a date and
        the change in (dates from then on, inputs).

        Whatever is expected at a date acts as fake news, as it is expected again at the next.
        """
        periods, horizon, n = len(self.dates), len(self.leads), self.F.shape[1]
        expected = np.zeros((n, periods + horizon))
        windows = sliding_window_view(expected, horizon, axis=1)
        heard, done = np.zeros((n, periods, self.leads.shape[1])), 0
        for date, change in chain(revisions, [(periods, np.zeros((0, n)))]):
            date = min(date, periods)
            for t in range(done, date, _AT_ONCE):
                some = slice(t, min(t + _AT_ONCE, date))
                known = np.ascontiguousarray(windows[:, some])
                heard[:, some] = np.tensordot(known, self.leads, 1)
            ahead, done = expected[:, date : date + len(change)], date
            ahead += change[: ahead.shape[1]].T
        found, length = (
            np.zeros((*self.F.shape[:2], periods)),
            scipy.fft.next_fast_len(2 * periods, True),
        )
        for i, own in enumerate(heard):
            if (dates := np.flatnonzero(own.any(axis=1))).size:
                first = dates[0]  # before it the response is zero, without rounding
                waves = scipy.fft.rfft(self.dates @ self.F[:, i], length, axis=1)
                waves *= scipy.fft.rfft(own[first:], length, axis=0)
                found[:, i, first:] = scipy.fft.irfft(waves.sum(axis=2), length)[
                    :, : periods - first
                ]
        return found


def summed_news(F: Array) -> Array:
    """Turn fake news [..., t, s] into Jacobians, in place: true news is heard again every date."""
    for t in range(1, F.shape[-2]):
        F[..., t, 1:] += F[..., t - 1, :-1]
    return F


def seen_later(block: HouseholdBlock, outputs: list[int], shifts: Array, periods: int) -> Array:
    """(dates, outputs, shifts): the effects of rows of changes in the distribution."""
    move, seen = block.jacobians.advance[0], block.jacobians.aggregate[0]
    weights, kept = _seen(move, seen[outputs], shifts, periods)
    return np.tensordot(weights, kept, 1)


def _seen(move: Any, seen: Any, shifts: Array, periods: int) -> Orbit:
    def effects(x: Array) -> Array:
        rows = x.reshape(len(x) * seen.shape[0], x.shape[2])
        return shared_product(rows, shifts.T).reshape(len(x), seen.shape[0], len(shifts))

    return _orbit(move.T, seen.toarray().T, periods, lambda X: X, effects)


def _reached(move: Any, *pushes: Any) -> Array | None:
    """The entries of the distribution that can change, if a few moves show that some cannot. None
    does above the richest household."""
    is_live: Array = np.sum([abs(x) @ np.ones(x.shape[1]) for x in pushes], axis=0) > 0
    links = abs(move)
    for _ in range(_MOVES):
        if not (is_new := (links @ is_live.astype(float) > 0) & ~is_live).any():
            return np.flatnonzero(is_live) if 0 < is_live.sum() < len(is_live) else None
        is_live |= is_new
    return None


def _orbit(A: Any, X: Array, count: int | None, each: _Map, together: _Map) -> Orbit:
    """A^t X at `count` dates, or until it has faded, seen through two linear maps: one of `each`
    date's matrix, and then one of several dates' (columns, rows) `together`.

    As fast roots die out it gets smooth in t, so that a polynomial through a few dates gives a
    whole stretch. Where that fails, every date is kept.
    """
    step, shape, peak = Sparse(A), each(X).T.shape, np.zeros(X.shape[1])
    weights, kept = [np.zeros((0, 0))], [together(np.zeros((0, *shape)))]

    def visit(X: Array, dates: Array) -> tuple[Array, Array]:
        """What is seen at these dates from now, and X a date after the last."""
        found = np.empty((len(dates), *shape))
        later = step.powers(X, [*np.diff(dates, prepend=0), 1])
        for own, power in zip(found, later):
            own[:] = each(power).T
        return together(found), next(later)

    for start, length in _stretches(_FURTHEST if count is None else count):
        dates, own, last_terms = _polynomial(length, _NODES if start else length)
        found, after = visit(X, dates)
        peak = np.maximum(peak, _largest(found[::4]))
        if not (_largest(np.tensordot(last_terms, found, 1)) <= _SMOOTH * peak).all():
            own, (found, after) = np.eye(length), visit(X, np.arange(length))
        weights.append(own)
        kept.append(found)
        X = flushed(after)
        if count is None and (_largest(found[-8:]) <= _FADED * peak).all():
            break
    return Orbit(block_diag(*weights), np.concatenate(kept))


def _largest(x: Array) -> Array:
    """By column, of (dates, columns, rows)."""
    return np.maximum(x.max(axis=2, initial=0), -x.min(axis=2, initial=0)).max(axis=0, initial=0)


def _stretches(count: int) -> Iterator[tuple[int, int]]:
    """The first date of each, and its length, which is about that of all before it."""
    done = 0
    while done < count:
        length = min(done, _LONGEST) or _EARLY
        length = count - done if count - done < 1.2 * length else length
        yield done, length
        done += length


def _polynomial(length: int, nodes: int) -> tuple[Array, Array, Array]:
    """Dates near Chebyshev's in a stretch; their weights at every date; and their weights in the
    polynomial's last two terms."""
    if length <= 2 * nodes:
        return np.arange(length), np.eye(length), np.zeros((0, length))
    places = (1 - np.cos(np.linspace(0, np.pi, nodes))) / 2
    dates = np.arange(nodes) + np.round(places * (length - nodes)).astype(int)
    terms = chebvander(np.linspace(-1, 1, length), nodes - 1)
    coefficients = np.linalg.inv(terms[dates])
    return dates, terms @ coefficients, coefficients[-2:]
