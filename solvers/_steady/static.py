"""The aggregate equations at rest, and Newton's method for them from a rough guess."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np
from scipy import linalg

from statespace import Model, ModelError
from statespace._inside import (
    RESIDUAL,
    ROUNDING,
    TINY,
    Array,
    Equations,
    Line,
    NotConverged,
    core,
    least_norm_step,
    newton,
    stated,
    tree,
)


class Static:
    """f(u) = 0 for u = [controls, calibrated parameters]: the equations, then the targets."""

    def __init__(self, model: Model, pin: tuple[str, float] | None = None) -> None:
        """`pin` adds an equation that holds one unknown at a value."""
        self.model = model
        self.aggregates = aggregates = core(model).aggregates
        self.names = [*aggregates.controls, *core(model).targets]
        self.trees = [*aggregates.trees, *core(model).targets.values()]
        self.labels = aggregates.labels + [
            f"the target for {name} ({text})" for name, text in model.calibration.items()
        ]
        if pin is not None:
            self.trees.append(tree.difference(("name", pin[0], 0), ("num", pin[1])))
            self.labels.append(f"{pin[0]} = {pin[1]:g}")
        place = {name: i for i, name in enumerate(self.names)}
        leaves = dict.fromkeys(leaf for t in self.trees for leaf in tree.names(t))
        moving = [leaf for leaf in leaves if leaf[1] in place or leaf[1] in model.shocks]
        columns = {leaf: i for i, leaf in enumerate(moving)}
        self.equations = Equations(self.trees, columns, aggregates.constants)
        self.source = np.array([place.get(leaf[1], -1) for leaf in moving], dtype=int)
        self.dates = np.array([0 if leaf[2] == tree.STEADY else leaf[2] for leaf in moving])
        self.constants = aggregates.constant_values(model.parameters, np.zeros(len(place)))

        given = {**model.parameters, **model.variables}
        self.guess = self.point(given)
        self.typical = np.where(self.guess == 0, 1.0, abs(self.guess))
        self.unguessed = np.array([name not in given for name in self.names])

    def point(self, given: Mapping[str, float]) -> Array:
        """u from values by name. Hidden variables follow from them; any other missing is 1."""
        aggregates, u = self.aggregates, np.array([given.get(name, 1.0) for name in self.names])
        for definition, name in aggregates.hidden.items():
            controls = u[: len(aggregates.controls)]
            constants = aggregates.constant_values(given, controls)
            x = aggregates.evaluate([definition], controls, constants)[0][0]
            u[self.names.index(name)] = x if np.isfinite(x) else 1.0
        return u

    def residual(self, u: Array) -> tuple[Array, Array]:
        return self.equations.residual(np.append(u, 0.0)[self.source], self.constants)

    def jacobian(self, u: Array, growth: float = 1.0) -> tuple[Array, Array]:
        """The response to a change of u that grows by `growth` a period, and its gross size."""
        z = np.append(u, 0.0)[self.source]
        (rows, columns), values = self.equations.tensor(1, z, self.constants)
        net, gross = np.zeros((2, len(self.trees), len(u) + 1))
        with np.errstate(all="ignore"):
            np.add.at(net, (rows, self.source[columns]), values * growth ** self.dates[columns])
            np.add.at(gross, (rows, self.source[columns]), abs(values))
        return net[:, :-1], gross[:, :-1]

    def errors(self, u: Array) -> Array:
        """Each residual, relative to the size of its terms; infinite where it is not a number."""
        (f, size), (_, gross) = self.residual(u), self.jacobian(u)
        with np.errstate(all="ignore"):
            gross = np.where(np.isfinite(gross), gross, 0)
            errors = abs(f) / (size + gross @ (abs(u) + 1e-5 * self.typical) + TINY)
        return np.where(np.isfinite(errors), errors, np.inf)

    def failure(self, u: Array, cause: str = "") -> ModelError:
        """The error that shows where the search ended."""
        errors, (f, _) = self.errors(u), self.residual(u)
        known = {**self.model.parameters, **dict(zip(self.names, u))}
        lines = []
        for i in np.argsort(-errors, kind="stable")[:4]:
            if errors[i] > RESIDUAL:
                used = dict.fromkeys(leaf[1] for leaf in tree.names(self.trees[i]))
                values = stated({n: known[n] for n in used if n in known and n[0] != "<"})
                lines.append(f"\n- {self.labels[i]}: residual {f[i]:.3g} at {values}")
        advice = (
            "A residual that is not a number comes from a zero or a negative value under a log, a "
            "power or a division: change that guess or parameter."
            if np.isinf(errors).any()
            else "Give closer guesses in `variables`, and check the parameters and that a steady "
            "state exists; a model with a trend or a drift must be detrended."
        )
        worst = " The worst equations:" + "".join(lines) if lines else ""
        return NotConverged(f"The steady state was not found.{cause}{worst}\n{advice}")


def descend(static: Static, u: Array, in_logs: bool = False, damping: float = 0.0) -> Array:
    """Damped Newton steps, for as long as they help.

    in_logs : variables keep their signs and move by factors.
    damping : a Levenberg-Marquardt term, which fades with the residual.
    """
    return newton(u, partial(_downhill, static, (u != 0) & in_logs, damping), 100).point


def _downhill(static: Static, logs: Array, damping: float, u: Array) -> Line[Array] | None:
    (f, size), (J, gross) = static.residual(u), static.jacobian(u)
    is_finite = np.isfinite(f).all() and np.isfinite(gross).all()
    if not is_finite or (abs(u) > 1e18 * static.typical).any():
        return None
    unit = np.where(logs, abs(u), np.maximum(abs(u), static.typical))
    weight = 1 / np.maximum(gross @ unit + size, TINY)
    if (merit := np.linalg.norm(weight * f)) == 0:
        return None
    unit = np.where(static.unguessed & ~logs, 100 * unit, unit)
    scaled, target = weight[:, None] * J * unit, weight * f
    if damping:
        scaled = np.vstack([scaled, damping * merit * np.eye(len(u))])
        target = np.append(target, np.zeros(len(u)))
    step = least_norm_step(scaled, target)
    step /= max(abs(step[logs]).max(initial=0) / 3, 1)

    @np.errstate(all="ignore")
    def at(length: float) -> Array:
        return np.where(logs, u * np.exp(length * step * np.sign(u)), u + length * step * unit)

    @np.errstate(all="ignore")
    def fails(trial: Array, length: float) -> bool:
        return not np.linalg.norm(weight * static.residual(trial)[0]) < (1 - 1e-4 * length) * merit

    return Line(at, fails, tries=1 if merit < ROUNDING else 25)


def _restarts(static: Static, guess: Array) -> Iterator[Array]:
    """Candidates from seeded points around the guess."""
    rng = np.random.default_rng(0)
    for spread in np.linspace(0.2, 2, 10):
        noise = spread * rng.standard_normal(len(guess))
        start = np.where(guess == 0, spread * rng.random(len(guess)) / 2, guess * np.exp(noise))
        yield descend(static, descend(static, start, in_logs=rng.random() < 0.5, damping=1.0))


def find_rest(static: Static, guess: Array) -> Array:
    """A point that solves the equations, with a checked residual.

    If Newton's method ends far from the guess, it may have jumped to another root. Then more
    cautious methods are tried too, and the root nearest to the guess is taken.
    """
    roots, best, least = [], guess, np.inf

    def consider(u: Array) -> None:
        nonlocal best, least
        error = static.errors(u).max(initial=0)
        if error <= RESIDUAL and not _ran_away(static, u):
            roots.append(u)
        elif RESIDUAL < error < least / 2:
            best, least = u, error

    def distances(u: Array) -> Array:
        return (abs(u - guess) / (abs(u) + abs(guess) + TINY))[(guess != 0) & ~static.unguessed]

    consider(descend(static, guess))
    if not roots or distances(roots[0]).max(initial=0) > 0.15:
        for in_logs, damping in ((True, 0.0), (True, 1.0), (False, 1.0)):
            consider(descend(static, descend(static, guess, in_logs, damping)))
    restarts = _restarts(static, guess)
    while not roots and (u := next(restarts, None)) is not None:
        consider(u)
    if not roots:
        raise static.failure(best)
    u = cleaned(static, min(roots, key=lambda u: round(np.sum(distances(u) ** 2), 6)))
    _check_trends(static, u)
    return u


def _check_trends(static: Static, u: Array) -> None:
    """With inflation, P = P(-1)*pi holds only as P goes to zero, which other equations forbid."""
    vanished = (u != 0) & (abs(u) < 1e-12 * static.typical) & (static.guess != 0)
    if not vanished.any() or np.isfinite(static.residual(np.where(vanished, 0.0, u))[0]).all():
        return
    f, size = static.residual(u)
    for i in np.flatnonzero(abs(f) > 1e-5 * size):
        for j in np.flatnonzero(vanished):
            if ("name", static.names[j], -1) in tree.names(static.trees[i]):
                raise ModelError(
                    f"The steady state was not found: '{static.names[j]}' goes to zero, since "
                    f"{static.labels[i]} gives it a trend. Detrend the model, so that only its "
                    "growth appears."
                )


def _ran_away(static: Static, u: Array) -> bool:
    """Whether the residual is small only because a variable went off where nothing pins it."""
    far = (abs(u) > 1e4 * static.typical) & ~static.unguessed
    if not far.any():
        return False
    J, gross = static.jacobian(u)
    unit = np.maximum(abs(u), 1e-5 * static.typical)
    scaled = (J * unit / np.maximum(gross @ unit, TINY)[:, None])[:, far]
    return not np.isfinite(scaled).all() or linalg.svdvals(scaled)[-1] < 1e-9


def cleaned(static: Static, u: Array) -> Array:
    """u with exact zeros in place of rounding errors, if the equations hold as well."""
    tidy = np.where(abs(u) < 1e-13 * static.typical, 0.0, u)
    return tidy if (static.errors(tidy) <= np.maximum(static.errors(u), 1e-13)).all() else u
