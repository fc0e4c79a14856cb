"""The values of a file's expressions near its guesses, to see what form they have."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from statespace._base import Array
from statespace._equations import Equations, Namespace, tree
from statespace._model.dynare.translation import Translator

_POINTS = 12


class Probe:
    """It takes translated texts. What has no value is not a number."""

    def __init__(
        self, translator: Translator, levels: Mapping[str, float], parameters: Mapping[str, float]
    ) -> None:
        self.translator, declared = translator, translator.declared
        self.levels = {**levels, **dict.fromkeys(declared.shocks, 0.0)}
        self.parameters, self.fixed = parameters, [*declared.parameters, *parameters]

    def at_guesses(self, texts: Sequence[str]) -> tuple[Array, Array]:
        """The values, and the sizes of their terms."""
        equations, leaves, z = self._prepared(texts)
        return equations.residual(z, np.zeros(0))

    def nearby(self, texts: Sequence[str]) -> Array:
        """(texts, points), with each date of each variable moved on its own."""
        equations, leaves, z = self._prepared(texts)
        moves = np.array([leaf[1] in self.levels for leaf in leaves], dtype=bool)
        steps = np.random.default_rng(0).uniform(0.01, 0.1, (len(z), _POINTS))
        steps *= (moves * np.where(z == 0, 1, z))[:, None]
        return equations.residual(z[:, None] + steps, np.zeros(0))[0]

    def at_rest(
        self, texts: Sequence[str], names: Sequence[str]
    ) -> Callable[[Array], tuple[Array, Array]]:
        """`at_guesses` as a function of these variables' levels. Expectations have no value."""
        trees, place = self._parsed(texts)[0], {name: i for i, name in enumerate(names)}
        equations, leaves, z = _with_values(trees, {**self.parameters, **self.levels})
        source = np.array([place.get(leaf[1], -1) for leaf in leaves], dtype=int)
        return lambda x: equations.residual(np.where(source < 0, z, x[source]), np.zeros(0))

    def _parsed(self, texts: Sequence[str]) -> tuple[list[tree.Tree], Namespace]:
        scope = Namespace(self.levels, self.fixed)
        scope.parse(self.translator.definitions(texts, again=True) + "0")
        trees = [scope.parse(text) for text in texts]
        trees = [t[2] if t[0] == "static" else t for t in trees]
        return [("num", np.nan) if _calls_unknown(t) else t for t in trees], scope

    def _prepared(self, texts: Sequence[str]) -> tuple[Equations, list[tree.Tree], Array]:
        trees, scope = self._parsed(texts)
        known = {**self.parameters, **self.levels}
        for definition, name in scope.expected.items():
            if not _calls_unknown(definition):
                equations, _, z = _with_values([definition], known)
                known[name] = equations.residual(z, np.zeros(0))[0][0]
        return _with_values(trees, known)


def _calls_unknown(expression: tree.Tree) -> bool:
    return any(node[0].endswith("()") for node in tree.walk(expression))


def _with_values(
    trees: list[tree.Tree], known: Mapping[str, float]
) -> tuple[Equations, list[tree.Tree], Array]:
    leaves = list(dict.fromkeys(leaf for t in trees for leaf in tree.names(t)))
    z = np.array([known.get(leaf[1], np.nan) for leaf in leaves], dtype=float)
    return Equations(trees, {leaf: i for i, leaf in enumerate(leaves)}, {}), leaves, z
