"""The aggregate equations at rest."""

from collections.abc import Mapping
from itertools import compress
from typing import Any

import numpy as np

from statespace import Model, ModelError
from statespace._inside import (
    RESIDUAL,
    TINY,
    Array,
    Bounds,
    Equations,
    Matrix,
    NotConverged,
    core,
    densified,
    finite_part,
    from_entries,
    listing,
    replaced,
    stated,
    tree,
)

_TRUST = 1e3  # the factor by which a guess may differ from a scale, and still set a step's length


class Static:
    """f(u) = 0 for u = [controls, calibrated parameters]: the equations, then the targets."""

    def __init__(self, model: Model, pin: tuple[str, float] | None = None) -> None:
        """`pin` adds an equation that holds one unknown at a value."""
        self.model = model
        self.aggregates = aggregates = core(model).aggregates
        self.names = [*aggregates.controls, *core(model).targets]
        own = [aggregates.static.get(row, t) for row, t in enumerate(aggregates.trees)]
        self.trees = [*own, *core(model).targets.values()]
        self.labels = aggregates.labels + [
            f"the target for {name} ({text})" for name, text in model.calibration.items()
        ]
        if pin is not None:
            self.trees.append(tree.difference(("name", pin[0], 0), ("num", pin[1])))
            self.labels.append(f"{pin[0]} = {pin[1]:g}")
        place = {name: i for i, name in enumerate(self.names)}
        leaves = dict.fromkeys(leaf for t in self.trees for leaf in tree.names(t))
        moving = [leaf for leaf in leaves if leaf[1] in place or leaf[1] in model.shocks]
        self.columns = {leaf: i for i, leaf in enumerate(moving)}
        constants = aggregates.constant_values(model.parameters, np.zeros(len(aggregates.controls)))
        self.bounds = Bounds(self.trees, self.columns, aggregates.constants, constants)
        self._weighted = self.bounds.trees
        self.equations = Equations(self._weighted, self.columns, self.bounds.constants)
        self.constants = np.append(constants, np.ones(self.bounds.n_sides))
        self.source = np.array([place.get(leaf[1], -1) for leaf in moving], dtype=int)
        self.dates = np.array([0 if leaf[2] == tree.STEADY else leaf[2] for leaf in moving])
        self._is_steady = np.array([leaf[2] == tree.STEADY for leaf in moving], dtype=bool)

        given, std = (
            {**model.parameters, **model.variables},
            dict(zip(model.shocks, core(model).innovations.std)),
        )
        self.guess = self.point(given)
        self._reach = np.array([std.get(leaf[1], 0.0) for leaf in moving])
        # By position, the households' outputs, which have no equation here; and their sizes.
        self.outputs = {place[name]: 0.0 for h in model.households for name in h.outputs}
        self._sized: tuple[Any, Any] = None, None  # the last point, which is often asked again
        self._evened: Any = None  # the same, for the weights of the sides
        self.unguessed = np.array([name not in given for name in self.names])

    def part(self, rows: Array) -> "Static":
        """The equations that a mask selects, in all the unknowns."""
        trees, labels = list(compress(self.trees, rows)), list(compress(self.labels, rows))
        return replaced(
            self._under(list(compress(self._weighted, rows))), trees=trees, labels=labels
        )

    def on_branch(self, side: int) -> "Static":
        """With the first (0) or the second (1) side in place of each min(a, b) = 0."""
        pairs = zip(self._weighted, self.trees)
        return self._under([x if x is written else x[1 + side] for x, written in pairs])

    def _under(self, weighted: list[tree.Tree]) -> "Static":
        equations = Equations(weighted, self.columns, self.bounds.constants)
        return replaced(self, _weighted=weighted, equations=equations, _sized=(None, None))

    def even_sides(self, u: Array) -> None:
        """From now on each side of min(a, b) = 0 is in units of its own size at u."""
        if not (n := self.bounds.n_sides) or u.tobytes() == self._evened:
            return
        z = np.append(u, 0.0)[self.source]

        def weigh(units: Array) -> None:
            weights = self.bounds.weights(z, np.append(units, 0.0)[self.source])
            self.constants, self._sized = np.append(self.constants[:-n], weights), (None, None)

        weigh(abs(u))  # the levels alone select a branch, and the sizes follow from that
        weigh(self.sizes(u))
        self._evened = u.tobytes()

    def point(self, given: Mapping[str, float]) -> Array:
        """u from values by name. Hidden variables follow from them; any other missing is 1."""
        aggregates, u = self.aggregates, np.array([given.get(name, 1.0) for name in self.names])
        if not aggregates.hidden:
            return u
        definitions = Equations(list(aggregates.hidden), aggregates.columns, aggregates.constants)
        controls = u[: len(aggregates.controls)]
        hidden = controls[len(aggregates.variables) :]
        for _ in hidden:  # each pass settles one more link of every chain
            z = np.append(controls, 0.0)[aggregates.source]
            x = definitions.residual(z, aggregates.constant_values(given, controls))[0]
            if ((x := np.where(np.isfinite(x), x, 1.0)) == hidden).all():
                break
            hidden[:] = x
        return u

    def residual(self, u: Array) -> tuple[Array, Array]:
        return self.equations.residual(np.append(u, 0.0)[self.source], self.constants)

    def derivatives(self, u: Array, growth: float = 1.0) -> tuple[Matrix, Matrix]:
        """The response to a change of u that grows by `growth` a period, and its gross size.

        steady_state(x) follows only a change that stays.
        """
        z = np.append(u, 0.0)[self.source]
        (rows, columns), values = self.equations.tensor(1, z, self.constants)
        if growth != 1:
            values = np.where(self._is_steady[columns], 0.0, values)
        where, shape = (rows, self.source[columns]), (len(self.trees), len(u))
        with np.errstate(all="ignore"):
            net = from_entries(*where, values * growth ** self.dates[columns], shape)
            return net, from_entries(*where, abs(values), shape)

    def jacobian(self, u: Array, growth: float = 1.0) -> tuple[Array, Array]:
        """The same as arrays, whatever their size."""
        net, gross = self.derivatives(u, growth)
        return densified(net), densified(gross)

    def slopes(self, u: Array) -> Array:
        """Whether each equation moves with each dated name, a shock too; see `source`."""
        z = np.append(u, 0.0)[self.source]
        found, (where, values) = (
            np.zeros((len(self.trees), len(z))),
            self.equations.tensor(1, z, self.constants),
        )
        np.add.at(found, tuple(where), np.nan_to_num(values))
        return found != 0

    def sizes(self, u: Array) -> Array:
        """Each unknown's own scale at u; see `Equations.sizes`. No guess enters."""
        if (key := (u.tobytes(), *self.outputs.values())) != self._sized[0]:
            z, rest = np.append(u, 0.0)[self.source], (self.source, self.dates, u, self.outputs)
            self._sized = key, self.equations.sizes(z, self.constants, self._reach, *rest)
        return self._sized[1]

    def units(self, u: Array) -> Array:
        """For a search. A guess says how large a step is wise, unless it is far off that scale."""
        sizes, guessed = self.sizes(u), np.where(self.guess == 0, 1.0, abs(self.guess))
        is_sound = (guessed < sizes * _TRUST) & (guessed > sizes / _TRUST)
        return np.maximum(abs(u), np.where(is_sound, guessed, sizes))

    def errors(self, u: Array) -> Array:
        """Each residual, relative to the size of its terms; infinite where it is not a number."""
        self.even_sides(u)
        (f, size), (_, gross) = self.residual(u), self.derivatives(u)
        with np.errstate(all="ignore"):
            gross = finite_part(gross)
            plain, slack = size + gross @ abs(u) + TINY, 1e-5 * self.sizes(u)
            errors = abs(f) / (plain + gross @ slack)
            if (is_excused := (errors <= RESIDUAL) & (abs(f) > RESIDUAL * plain)).any():
                # At the bottom of y^2 + 1 the slope is so small that y seems to have a vast size.
                change = abs(self.residual(u + RESIDUAL * slack)[0] - f)
                is_bent = change > 1e3 * RESIDUAL * (plain + gross @ slack)
                errors = np.where(is_excused & is_bent, abs(f) / plain, errors)
        return np.where(np.isfinite(errors), errors, np.inf)

    def failure(self, u: Array) -> ModelError:
        """The error that shows where the search ended."""
        errors, written = self.errors(u), Equations(self.trees, self.columns, self.bounds.constants)
        f = written.residual(np.append(u, 0.0)[self.source], self.constants)[0]
        known = {**self.model.parameters, **dict(zip(self.names, u))}
        lines = []
        for i in np.argsort(-errors, kind="stable")[:4]:
            if errors[i] > RESIDUAL:
                used = dict.fromkeys(leaf[1] for leaf in tree.names(self.trees[i]))
                values = stated({n: known[n] for n in used if n in known and n[0] != "<"})
                lines.append(f"\n- {self.labels[i]}: residual {f[i]:.3g} at {values}")
        advice = (
            "A residual that is not a number comes from a zero or a negative value under a log, a "
            "power or a division: change that guess or parameter. A level with a trend rests "
            "only at zero, and must be detrended."
            if np.isinf(errors).any()
            else "Give closer guesses in `variables`, and check the parameters and that a steady "
            "state exists; a model with a trend or a drift must be detrended."
        )
        if targets := [f"{k} ({text})" for k, text in self.model.calibration.items()]:
            advice += f" Check too that the target for {listing(targets)} can be met."
        worst = " The worst equations:" + "".join(lines) if lines else ""
        return NotConverged(f"The steady state was not found.{worst}\n{advice}")
