"""Newton's method for the aggregate equations, from a rough guess."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import linalg

from solvers._steady.guesses import loses_a_level, nearly_holds
from solvers._steady.order import in_turn
from solvers._steady.starts import with_small_exponents
from solvers._steady.static import Static
from statespace._inside import (
    RESIDUAL,
    ROUNDING,
    TINY,
    Array,
    Line,
    NotConverged,
    finite_part,
    is_finite,
    least_norm_step,
    newton,
    one_below_another,
    rescaled,
    selecting,
    tree,
)

_PATIENCE = 8  # the steps within which the residuals must halve
_RESTARTS = 4
_POLISH = 1e-3  # of its size, the most that polishing may move a variable


def descend(
    static: Static, u: Array, in_logs: bool = False, damping: float = 0.0, held: Any = False
) -> Array:
    """Damped Newton steps, for as long as they help.

    in_logs : variables keep their signs and move by factors.
    damping : a Levenberg-Marquardt term, which fades with the residual.
    held : a mask of the unknowns that stay as they are.
    """
    return newton(u, _Descent(static, (u != 0) & in_logs, damping, held).line, 100).point


class _Descent:
    def __init__(self, static: Static, logs: Array, damping: float, held: Any) -> None:
        self.static, self.logs, self.damping, self.held = static, logs, damping, held
        self.merits: list[float] = []
        self.scaled_at = self.known = np.zeros(len(logs))

    def _has_moved(self, u: Array) -> bool:
        """Scales are found again only once some unknown has moved by much of its own."""
        return not self.merits or bool((abs(u - self.scaled_at) > 0.9 * self.known).any())

    def _is_stalled(self) -> bool:
        """Steps in logs may need long to cross many orders of magnitude."""
        merits, patience = self.merits, _PATIENCE * (3 if self.logs.any() else 1)
        if len(merits) > 2 and max(merits[-3:]) < ROUNDING:
            return True
        return len(merits) > patience and merits[-1] > merits[-1 - patience] / 2

    @np.errstate(all="ignore")
    def line(self, u: Array) -> Line[Array] | None:
        static, logs = self.static, self.logs
        if has_moved := self._has_moved(u):
            static.even_sides(u)
        (f, size), (J, gross) = static.residual(u), static.derivatives(u)
        if self.held is not False:  # what stays as it is may have any slope
            J, gross = finite_part(J, self.held), finite_part(gross, self.held)
        if not (np.isfinite(f).all() and is_finite(gross) and f.any()):
            return None
        if has_moved:
            self.scaled_at, self.known = u, static.units(u)
        unit = np.where(logs, abs(u), np.maximum(abs(u), self.known))
        weight = 1 / np.maximum(gross @ unit + size, TINY)
        self.merits.append(merit := float(np.linalg.norm(weight * f)))
        if not 0 < merit < np.inf or self._is_stalled():
            return None
        if not isinstance(J, np.ndarray) and abs(weight * f).max() < ROUNDING / 10:
            return None  # a large model's steps cost too much to spend on the last digit
        unit = np.where(static.unguessed & ~logs, 100 * unit, unit) * np.logical_not(self.held)
        scaled, target = rescaled(J, weight, unit), weight * f
        if self.damping:
            scaled = one_below_another(
                [scaled, self.damping * merit * selecting(range(len(u)), len(u))]
            )
            target = np.append(target, np.zeros(len(u)))
        step = least_norm_step(scaled, target)
        step /= max(abs(step[logs]).max(initial=0) / 3, 1)
        if np.linalg.norm(scaled @ step + target) > (1 - 1e-6) * merit:  # the bottom of a valley
            return None

        @np.errstate(all="ignore")
        def at(length: float) -> Array:
            return np.where(logs, u * np.exp(length * step * np.sign(u)), u + length * step * unit)

        @np.errstate(all="ignore")
        def fails(trial: Array, length: float) -> bool:
            return (
                not np.linalg.norm(weight * static.residual(trial)[0]) < (1 - 1e-4 * length) * merit
            )

        return Line(at, fails, tries=1 if merit < ROUNDING else 25)


def _is_wild(guess: Array) -> Array:
    return abs(np.log10(abs(guess) + (guess == 0))) > 6


def _from_sound_guesses(static: Static, guess: Array) -> Iterator[Array]:
    """With households the equations have many roots. These candidates first fit the outputs, and
    then the outliers too, to the other guesses."""
    is_output = np.isin(np.arange(len(guess)), list(static.outputs))
    yield descend(static, descend(static, guess, held=~is_output))
    if (wild := _is_wild(guess)).any():
        start = np.where(wild, 1.0, guess)
        yield descend(static, descend(static, start, in_logs=True, held=~(wild | is_output)))


def _restarts(static: Static, guess: Array) -> Iterator[Array]:
    """Candidates from the guess without its outliers, and from seeded points around it."""
    if (wild := _is_wild(guess)).any():
        for level in (1.0, 0.0):
            yield descend(static, descend(static, np.where(wild, level, guess), in_logs=True))
    rng = np.random.default_rng(0)
    for spread in np.linspace(0.2, 2, 10):
        noise = spread * rng.standard_normal(len(guess))
        start = np.where(guess == 0, spread * rng.random(len(guess)) / 2, guess * np.exp(noise))
        yield descend(static, descend(static, start, in_logs=rng.random() < 0.5, damping=1.0))


def find_rest(static: Static, guess: Array, is_lenient: bool = False) -> Array:
    """A point that solves the equations, with a checked residual.

    If Newton's method ends far from the guess, it may have jumped to another root. Then more
    cautious methods are tried too, and the root nearest to the guess is taken.

    is_lenient : guesses that hold but for rounded numbers will do, if Newton's method finds no
        root from them, or only one at which a level has vanished. The caller must warn of that.
    """
    if (error := static.errors(guess).max(initial=0)) <= RESIDUAL:
        return guess if error < ROUNDING / 10 else _polished(static, guess)
    roots, best, least = [], guess, np.inf

    def consider(u: Array) -> None:
        nonlocal best, least
        error = static.errors(u := cleaned(static, u)).max(initial=0)
        if error <= RESIDUAL and not _ran_away(static, u, guess):
            roots.append(u)
        elif RESIDUAL < error < least / 2:
            best, least = u, error

    def distances(u: Array) -> Array:
        return (abs(u - guess) / (abs(u) + abs(guess) + TINY))[(guess != 0) & ~static.unguessed]

    def is_far() -> bool:
        return all(distances(u).max(initial=0) > 0.15 for u in roots)

    consider(first := descend(static, guess))
    is_lenient = is_lenient and all(loses_a_level(static, u, guess) for u in roots)
    if is_lenient and nearly_holds(static, guess):
        return guess
    if not roots and ((tame := with_small_exponents(static, guess)) != guess).any():
        consider(descend(static, tame))
        if roots or not np.isfinite(static.residual(guess)[0]).all():
            guess = tame
    for side in (0, 1) if static.bounds.n_sides and not roots else ():
        consider(descend(static, descend(static.on_branch(side), guess)))
    if is_far():
        for in_logs, damping in ((True, 0.0), (True, 1.0), (False, 1.0)):
            consider(descend(static, descend(static, guess, in_logs, damping)))
    restarts = _restarts(static, guess)
    fruitless = 0  # restarts in a row that ended no nearer a root, though all was a number
    while not roots and fruitless < _RESTARTS and (u := next(restarts, None)) is not None:
        before = least
        consider(u)
        fruitless = (
            fruitless + 1 if least == before and np.isfinite(static.residual(u)[0]).all() else 0
        )
    if static.outputs and is_far():
        for u in _from_sound_guesses(static, guess):
            consider(u)
    if not roots:
        u, obstacle = _solved_in_turn(static, best, guess)
        if obstacle is None:
            consider(u)
        if not roots:
            _check_vanished(static, first)
            raise obstacle.failure(u) if obstacle else static.failure(best)
    return min(roots, key=lambda u: round(np.sum(distances(u) ** 2), 6))


def _polished(static: Static, guess: Array) -> Array:
    """A guess that solves the equations, with its last digits mended and nothing else."""
    u = cleaned(static, descend(static, guess))
    is_near = (abs(u - guess) <= _POLISH * static.sizes(guess)).all()
    return u if is_near and static.errors(u).max(initial=0) <= RESIDUAL else guess


def _solved_in_turn(static: Static, u: Array, guess: Array) -> tuple[Array, Static | None]:
    """The point, and the first equations that cannot be met although all that they need is.

    A search of all at once spreads its residual, also over equations that are easily met.
    """
    if len(turns := in_turn(static)) < 2:
        return u, None
    for rows, unknowns in turns:
        part, starts = static.part(rows), (u, np.where(unknowns, guess, u))
        for start in starts:
            found = cleaned(part, descend(part, start, held=~unknowns))
            if (error := part.errors(found).max()) <= part.errors(u).max():
                u = found
            if error <= RESIDUAL:
                break
        else:
            return u, part
    return u, None


def _check_vanished(static: Static, u: Array) -> None:
    """With inflation, P = P(-1)*pi holds only as P goes to zero, which other equations forbid."""
    for j in np.flatnonzero(abs(u) < 1e-9 * abs(static.guess)):
        for i in np.flatnonzero(static.errors(u) > RESIDUAL):
            if ("name", static.names[j], -1) in tree.names(static.trees[i]):
                raise NotConverged(
                    f"The steady state was not found: '{static.names[j]}' goes to zero, since "
                    f"{static.labels[i]} gives it a trend. Detrend the model, so that only its "
                    "growth appears."
                )


def _ran_away(static: Static, u: Array, guess: Array) -> bool:
    """Whether the residual is small only because a variable went off where nothing pins it."""
    far = (abs(u) > 1e4 * np.maximum(abs(guess), 1e-5 * static.sizes(guess))) & ~static.unguessed
    if not far.any():
        return False
    J, gross = static.jacobian(u)
    unit = np.maximum(abs(u), 1e-5 * static.sizes(u))
    with np.errstate(all="ignore"):
        scaled = (J * unit / np.maximum(gross @ unit, TINY)[:, None])[:, far & (abs(u) >= unit)]
    return not np.isfinite(scaled).all() or min(linalg.svdvals(scaled), default=1) < 1e-9


def cleaned(static: Static, u: Array) -> Array:
    """u with exact zeros in place of rounding errors, if the equations hold as well."""
    sizes = static.sizes(u)
    for scale in (np.maximum(sizes, abs(static.guess).max(initial=1)), sizes):
        if (is_noise := (u != 0) & (abs(u) < 10 * ROUNDING * scale)).any():
            tidy = np.where(is_noise, 0.0, u)
            if (
                static.errors(tidy).max(initial=0)
                <= min(static.errors(u).max(initial=0), RESIDUAL) + 10 * ROUNDING
            ):
                return tidy
    return u
