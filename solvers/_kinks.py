"""Perturbation follows one branch of max, min, abs and sign. Say so, or refuse at the kink."""

from statespace._equations import tree
from statespace._errors import ModelError, warn
from statespace._steady import SteadyState


def check_kinks(steady: SteadyState, order: int) -> None:
    aggregates = steady.model._aggregates
    for equation, label in zip(aggregates.trees, aggregates.labels):
        for node in dict.fromkeys(tree.walk(equation)):
            if node[0] not in ("max", "min", "abs", "sign"):
                continue
            switch = tree.difference(*node[1:]) if len(node) == 3 else node[1]
            if not any(leaf in aggregates.columns for leaf in tree.names(switch)):
                continue
            (gap,), (size,) = aggregates.evaluate([switch], steady._controls, steady._constants)
            if abs(gap) <= 1e-9 * size:
                raise ModelError(
                    f"In {label}, the steady state lies at the kink of {node[0]}, where there is "
                    "no derivative. Write the branch that you mean, or use solvers.transition."
                )
            warn(
                f"In {label}, perturbation follows the branch of {node[0]} that holds in the "
                f"steady state, {abs(gap):.3g} away from the kink, and ignores the other. "
                "solvers.transition honours both."
            )
