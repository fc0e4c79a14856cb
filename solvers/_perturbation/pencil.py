"""Klein's (2000) ordered QZ, with the Blanchard-Kahn count and the rank check; and a short cut."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from solvers._perturbation.condensing import condensed
from solvers._perturbation.stability import STABLE, stable_roots
from statespace import ModelError
from statespace._inside import (
    GENERIC,
    Array,
    Matrix,
    balance,
    densified,
    dependent_equations,
    flushed,
    from_entries,
    involved,
    is_singular,
    listing,
    nonzeros,
    rescaled,
    shared_product,
    thinned,
)

INDETERMINATE = "indeterminate"
_SMALL = 60  # unknowns up to which QZ is quick enough


class BlanchardKahnError(ModelError):
    """The linear model has no unique stable solution."""


@dataclass(frozen=True)
class Pencil:
    """lead E z' = now z for z = [x, y], the first `n_states` of which are predetermined.

    Names are for messages; those that start with "<" are internal.
    """

    lead: Array
    now: Array
    n_states: int
    units: Array  # the size of each variable, as far as it is known
    variables: Sequence[str]
    equations: Sequence[str]


def klein(pencil: Pencil) -> Array:
    """Return g with y = g x on the stable manifold."""
    n_x, lead, now = pencil.n_states, pencil.lead, thinned(pencil.now)
    if is_sparse := not isinstance(now, np.ndarray):
        lead = from_entries(*nonzeros(lead), lead.shape)
    rows, columns = balance(abs(lead) + abs(now), pencil.units)
    lead, now = rescaled(lead, rows, columns), rescaled(now, rows, columns)
    if is_sparse and n_x and (g := _by_condensing(pencil, now, lead)) is not None:
        return columns[n_x:, None] * g / columns[:n_x]
    lead, now = densified(lead), densified(now)
    if len(now) > _SMALL and n_x and (g := _by_doubling(now, lead, n_x)) is not None:
        return columns[n_x:, None] * g / columns[:n_x]
    if all(is_singular(now - growth * lead, 1e-12) for growth in (GENERIC, GENERIC**0.5)):
        raise dependent_equations(now - GENERIC * lead, pencil.equations, pencil.variables)

    def stable(alpha: Array, beta: Array) -> Array:
        return stable_roots(alpha, beta, n_x)

    try:
        _, _, alpha, beta, _, Z = linalg.ordqz(now, lead, sort=stable, output="real")
    except ValueError:  # the real form cannot always swap its 2 x 2 blocks
        _, _, alpha, beta, _, Z = linalg.ordqz(now, lead, sort=stable, output="complex")
    if (surplus := int(stable(alpha, beta).sum()) - n_x) != 0:
        (alpha, beta), vectors = linalg.eig(now, lead, homogeneous_eigvals=True)
        raise _wrong_count(pencil, abs(alpha) / np.maximum(abs(beta), 1e-200), vectors, surplus)
    if not n_x:
        return np.zeros((len(now), 0))
    U, s, _ = linalg.svd(Z[:n_x, :n_x])
    if s[-1] < 1e-11:
        raise BlanchardKahnError(
            "The Blanchard-Kahn rank condition fails: the number of explosive roots is right, but "
            f"one belongs to {listing(involved(U[:, -1], pencil.variables[:n_x]))}, which no "
            "forward-looking variable can offset, while another part of the model is left free. "
            "Check the timing and the persistence of these states."
        )
    g = linalg.solve(Z[:n_x, :n_x].T, Z[n_x:, :n_x].T).T.real
    return columns[n_x:, None] * g / columns[:n_x]


def quick_rule(pencil: Pencil) -> Array:
    """`klein` for a pencil that is balanced already and is solved many times. Where the count of
    roots is wrong, it does not stop to name them."""
    now, lead, k = pencil.now, pencil.lead, pencil.n_states
    if len(now) > _SMALL // 2 and k and (g := _by_doubling(now, lead, k)) is not None:
        return g
    S, T, _, real, imaginary, beta, _, Z, _, failed = lapack.dgges(lambda *_: 0, now, lead, 0)
    alpha = np.hypot(real, imaginary)
    if failed or not k or (alpha + abs(beta)).min() < 1e-9:
        return klein(pencil)
    if surplus := int((is_stable := stable_roots(real + 1j * imaginary, beta, k)).sum()) - k:
        raise BlanchardKahnError(INDETERMINATE if surplus > 0 else "no stable solution")
    ordered = lapack.dtgsen(is_stable, S, T, Z, Z, ijob=0, wantq=0, lwork=4 * len(S) + 16, liwork=1)
    Z, failed = ordered[6], ordered[-1]
    *_, g, singular = lapack.dgesv(Z[:k, :k].T, Z[k:, :k].T)
    return klein(pencil) if failed or singular or not abs(g).max() < 1e8 else g.T


def _by_condensing(pencil: Pencil, now: Matrix, lead: Matrix) -> Array | None:
    """The same for a large sparse pencil. None where that is in doubt; QZ then judges the model."""
    counts = []
    for small in condensed(now, lead, pencil.n_states):
        if (g := small.rule()) is not None:
            return g
        if small.surplus and (small.is_clear or small.surplus in counts):
            raise _wrong_count(pencil, *small.modes(), small.surplus)
        counts.append(small.surplus)
    return None


def _by_doubling(now: Array, lead: Array, k: int) -> Array | None:
    """The same by structured doubling (Chu, Fan and Lin 2005), in a twentieth of QZ's time.

    Over 2^j periods, x_end = E x + G y_end and y = H x + F y_end. If E and F both vanish, exactly
    k roots are stable, and H is g. None unless they do and g checks out; QZ then judges the model.
    """
    # A rotation of the unit disc, without which the equations need not determine today's y.
    first, second = now - 0.637 * STABLE * lead, STABLE * lead - 0.637 * now
    matrix = np.hstack([second[:, :k], -first[:, k:]])
    lu, pivots, singular = lapack.dgetrf(matrix)
    if singular or lapack.dgecon(lu, np.linalg.norm(matrix, 1))[0] < 1e-11:
        return None
    try:
        with np.errstate(all="ignore"):
            known = lapack.dgetrs(lu, pivots, np.hstack([first[:, :k], -second[:, k:]]))[0]
            E, G, H, F = known[:k, :k], known[:k, k:], known[k:, :k], known[k:, k:]
            for _ in range(32):
                both = np.linalg.inv(np.eye(k) - G @ H) @ np.concatenate([E, G @ F], axis=1)
                forward, later = shared_product(E, both), shared_product(H, both)
                later[:, k:] += F
                back = shared_product(F, later)
                E, G = flushed(forward[:, :k]), G + forward[:, k:]
                H, F = H + back[:, :k], flushed(back[:, k:])
                if not 1e-7 < (size := max(abs(E).max(), abs(F).max(initial=0))) < 1e12:
                    break
            z = np.vstack([np.eye(k), H])
            left, right = lead @ z, now @ z
            error = abs(left @ np.linalg.solve(left[:k], right[:k]) - right).max()
    except np.linalg.LinAlgError:
        return None
    return H if size <= 1e-7 and error < 1e-11 * abs(z).max() < 1e-3 else None


def _wrong_count(pencil: Pencil, moduli: Array, vectors: Array, surplus: int) -> ModelError:
    n_x, order = pencil.n_states, np.argsort(moduli)
    # The last stable roots if there are too many of those; else all finite explosive ones.
    shown = order[n_x : n_x + surplus] if surplus > 0 else order[n_x + surplus :]
    shown = shown[moduli[shown] < 1e10]
    leads = np.flatnonzero(pencil.lead[:, n_x:].any(axis=0)).tolist()
    forward = [pencil.variables[n_x + i] for i in leads]
    named = listing(name for name in forward if name[0] != "<")
    if any(name[0] == "<" for name in forward):
        named += "; the rest are internal, for households' values and long leads"
    counts = (
        f"The Blanchard-Kahn condition fails: there are {max(len(forward) - surplus, 0)} roots "
        f"outside the unit circle for {len(forward)} forward-looking variables ({named})"
    )
    roots = (
        f"{moduli[i]:.{7 if abs(moduli[i] - 1) < 1e-3 else 4}g} "
        f"(in {listing(involved(vectors[:, i], pencil.variables), 4)})"
        for i in shown
    )
    where = f"modulus {listing(dict.fromkeys(roots), 5) if shown.size else 'infinity'}"
    if surplus > 0:
        return BlanchardKahnError(
            f"{counts}. That is too few, so the model is {INDETERMINATE}: it has multiple stable "
            f"solutions. The surplus stable roots have {where}. Make policy active (an interest "
            "rate rule must respond more than one for one), and date each stock and shock process "
            "when it is set: k = (1-delta)*k(-1) + i and z = rho*z(-1) + e, not k(+1) or z(+1)."
        )
    return BlanchardKahnError(
        f"{counts}. That is too many explosive roots, so there is no stable solution. They have "
        f"{where}. Check for a persistence above one, for debt that no fiscal rule stabilises, "
        "and for a forward-looking variable that is written with a lag. A model with a trend, such "
        "as a price level under inflation, must be detrended."
    )
