"""Derivatives for a user's own function of single numbers, which the tracer cannot look into."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import product
from typing import Any

import numpy as np

from statespace._autodiff.tracer import Tracer, lift
from statespace._base import Array, ModelError

# Central differences on -3, ..., 3, by order; and the same with one order of accuracy less.
_FINE = (
    np.array(
        [
            [0, 0, 0, 360, 0, 0, 0],
            [-6, 54, -270, 0, 270, -54, 6],
            [4, -54, 540, -980, 540, -54, 4],
            [45, -360, 585, 0, -585, 360, -45],
        ]
    )
    / 360
)
_COARSE = (
    np.array([[0, 1, -8, 0, 8, -1, 0], [0, -1, 16, -30, 16, -1, 0], [0, -6, 12, 0, -12, 6, 0]]) / 12
)
_SMOOTH = 1e-5  # the share of the function's change by which the two may differ, at a sound step
_RUN, _TRIALS = 7, 120  # sound steps in a row that show the function's own scale; steps in all


def elementwise(
    function: Callable[..., Any], derivatives: Sequence[Callable[..., Any]] = ()
) -> Any:
    """Make a smooth function that acts element by element fit for a household's step.

    It may be compiled or come from SciPy: it only ever gets plain numbers and arrays, and
    must take both.

    derivatives : its first, second and third in its first argument, or the leading ones of those,
        each with the same arguments. All others are taken by differences, which is good to about
        1e-10, 1e-8 and 1e-6 by order. `Solution.wrapped` says which were used.
    """
    given = [derivatives] if callable(derivatives) else derivatives
    if not (
        isinstance(given, list | tuple)
        and len(given) < 4
        and all(map(callable, [function, *given]))
    ):
        raise ModelError(
            "elementwise takes a function, and a list of up to three more for its derivatives, as "
            "in elementwise(np.sinh, [np.cosh, np.sinh, np.cosh])."
        )
    return Elementwise(function, tuple(given))


@dataclass(frozen=True)
class Elementwise:
    function: Callable[..., Any]
    derivatives: tuple[Callable[..., Any], ...]

    @property
    def name(self) -> str:
        return getattr(getattr(self.function, "func", self.function), "__name__", "a function")

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        """On tracers, its Taylor polynomial of third order around their values."""
        given: dict[Any, Any] = {**dict(enumerate(arguments)), **options}
        if not (moving := [key for key, x in given.items() if isinstance(x, Tracer)]):
            try:
                return self.function(*arguments, **options)
            except TypeError as error:
                raise ModelError(
                    f"{self.name}, which was given to elementwise, fails: {error}. If it takes "
                    "single numbers only, wrap it in np.vectorize first."
                ) from error
        point = {key: x.value.copy()[()] if key in moving else x for key, x in given.items()}
        differences = _Differences(self.function, point, moving)
        moves = [given[key] - point[key] for key in moving]
        result = lift(differences.centre)
        for orders in product(range(4), repeat=len(moving)):
            if 0 < (n := sum(orders)) <= 3:
                is_given = moving[0] == 0 and orders[0] == n <= len(self.derivatives)
                d = _called(self.derivatives[n - 1], point) if is_given else differences(orders)
                powers = [move**k / math.factorial(k) for move, k in zip(moves, orders) if k]
                result = result + reduce(np.multiply, powers) * d
        result = Tracer(differences.centre, result.node)
        result.node.wrapped = self.name, len(self.derivatives) + 1 if moving == [0] else 1
        return result


def _called(function: Callable[..., Any], point: Mapping[Any, Any]) -> Array:
    named = {key: x for key, x in point.items() if isinstance(key, str)}
    return np.asarray(
        function(*(x for key, x in point.items() if key not in named), **named), float
    )


class _Differences:
    """Mixed derivatives in the `moving` arguments, each element with the step that suits it."""

    def __init__(self, function: Any, point: Mapping[Any, Any], moving: Sequence[Any]) -> None:
        self.function, self.point, self.moving = function, point, moving
        self.centre = _called(function, point)

    def _at(self, shifts: Mapping[Any, Any]) -> Array:
        try:
            return _called(
                self.function,
                {k: x + shifts[k] if k in shifts else x for k, x in self.point.items()},
            )
        except (ArithmeticError, ValueError):  # a step beyond the function's domain
            return self.centre * np.nan

    @cached_property
    def steps(self) -> list[Array]:
        """By argument and order."""
        return [self._best_steps(key) for key in self.moving]

    def _best_steps(self, key: Any) -> Array:
        """Steps grow from the tiny, so no unit is assumed. Rounding spoils the first, and the
        function's bends the last. Of the sound ones between, take where a doubling changes
        least."""
        x = abs(np.asarray(self.point[key]))
        h = 2.0 ** np.floor(np.log2(np.where(x == 0, 1e-20, 1e-10 * x)))
        best, least = np.zeros((3, *x.shape)), np.full((3, *x.shape), np.inf)
        run, is_found = np.zeros(x.shape, int), np.zeros(x.shape, bool)
        before = np.full(3, np.inf)
        for _ in range(_TRIALS):
            f = np.array([self._at({key: i * h}) for i in range(-3, 4)])
            noise, fine = 1e-15 * abs(f).max(axis=0), np.tensordot(_FINE[1:], f, 1)
            gap = abs(fine - np.tensordot(_COARSE, f, 1)).max(axis=0) + noise
            is_sound = _worst(gap, x.shape) < _SMOOTH * _worst(np.ptp(f, axis=0), x.shape)
            is_found |= ~is_sound & (run >= _RUN)
            if is_found.all():
                break
            changes = [abs(fine[n - 1] - 2**n * before[n - 1]) + noise for n in (1, 2, 3)]
            errors = np.array([_worst(e, x.shape) / h**n for n, e in enumerate(changes, 1)])
            run = (run + 1) * is_sound
            is_better = ~is_found & is_sound & ((errors < least) | (run == 1))
            best, least = np.where(is_better, h, best), np.where(is_better, errors, least)
            h, before = 2 * h, fine
        return np.where(is_found | (run >= _RUN), best, 1e-3 * (x + (x == 0)))

    def __call__(self, orders: Sequence[int]) -> Array:
        steps, total = [h[sum(orders) - 1] for h in self.steps], 0.0 * self.centre
        for nodes in product(*(np.flatnonzero(_FINE[n]) for n in orders)):
            shifts = {key: (i - 3) * h for key, i, h in zip(self.moving, nodes, steps)}
            total = total + _FINE[list(orders), nodes].prod() * self._at(shifts)
        return total / reduce(np.multiply, [h**n for h, n in zip(steps, orders)])


def _worst(error: Array, shape: tuple[int, ...]) -> Array:
    """Over the axes along which an argument of this shape was broadcast."""
    own = (1,) * (error.ndim - len(shape)) + shape
    return error.max(axis=tuple(i for i, n in enumerate(own) if n == 1)).reshape(shape)
