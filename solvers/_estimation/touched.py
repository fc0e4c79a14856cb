"""The equations that some parameters enter."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from statespace._inside import Equations, tree


class Touched:
    """`rows` are their places among all, and `equations` evaluates them alone."""

    def __init__(
        self,
        trees: Sequence[tree.Tree],
        columns: Mapping[tree.Tree, int],
        constants: Mapping[tree.Tree, int],
        parameters: Collection[str],
    ) -> None:
        self.rows = np.flatnonzero([any(x[1] in parameters for x in tree.names(t)) for t in trees])
        self.equations = Equations([trees[i] for i in self.rows.tolist()], columns, constants)
