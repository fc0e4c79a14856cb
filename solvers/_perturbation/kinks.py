"""Perturbation follows one branch of whatever has kinks. Say so, or refuse at the kink."""

import numpy as np

from statespace import ModelError
from statespace._inside import HouseholdBlock, Reiter, Rest, listing, tree, warn

_MATERIAL = 0.05  # the share of households near a kink that draws a warning


def check_households(system: Reiter) -> None:
    """Beyond first order, warn of the households' kinks that the expansion does not do justice."""
    for block in (p.block for p in system.households):
        if block.is_weak:
            _warn_of_masks(block)
        else:
            _warn_of_frozen_scheme(block)
        _warn_of_mass_near_kink(block)


def _warn_of_frozen_scheme(block: HouseholdBlock) -> None:
    law, tapes = block.period.law, (block.present, block.future)
    found = ["linear interpolation"] * any(node.is_kinked for tape in tapes for node in tape.nodes)
    if found := found + [f"the {law.name}"] * law.is_linear:
        warn(
            f"{block.period.name} uses {' and '.join(found)}. With frozen branches such a kinked "
            "scheme is right at first order, but misses curvature beyond it, above all in the "
            f"distribution. {law.kink_remedy}; solvers.check measures the error."
        )


def _warn_of_masks(block: HouseholdBlock) -> None:
    if block.kinks and block.kinks.is_masked and block.period.law.is_linear:
        warn(
            f"The step of {block.period.name} assigns through a mask, as in c[bound] = ..., "
            "which shows only one branch at each point, so higher orders miss that kink's "
            "curvature. Compute both branches, and write c = np.where(bound, ..., c)."
        )


def _warn_of_mass_near_kink(block: HouseholdBlock) -> None:
    if block.kinks and (exposed := block.kinks.exposed()).sum() > _MATERIAL:
        point = np.unravel_index(exposed.argmax(), exposed.shape)
        warn(
            f"A share {exposed.sum():.2g} of {block.period.name} lies within two standard "
            "deviations of a kink in the step, such as a borrowing limit; the most at "
            f"{block.period.space.locate(point)}. Shocks carry them across it, which no polynomial "
            "follows closely. Measure the error with solvers.check(solution); solvers.transition "
            "is exact."
        )


def check_kinks(steady: Rest) -> None:
    aggregates = steady.aggregates
    if steady.model.chain:
        warn(
            f"Perturbation holds {listing(steady.model.chain.values)} at the aggregate chain's "
            "means. Use solvers.solve_global, or write the process as an equation with a shock."
        )
    used = {leaf[1] for t in aggregates.trees for leaf in tree.names(t)}
    if idle := [name for name in steady.model.shocks if name not in used]:
        warn(f"The shocks {listing(idle)} appear in no equation, so they move nothing.")
    own = aggregates.trees[: len(steady.model.equations)]
    written = {leaf[1] for t in own for leaf in tree.names(t)}
    for name in steady.model.shocks:
        if ("name", name, 0) in aggregates.hidden and name not in written:
            warn(
                f"The shock {name} appears only with a lead, so it is expected to be zero and "
                f"moves nothing on impact. Write a process as z = rho*z(-1) + {name}."
            )
    for equation, label in zip(aggregates.trees, aggregates.labels):
        for node in dict.fromkeys(tree.walk(equation)):
            if node[0] not in ("max", "min", "abs", "sign", "comparison"):
                continue
            switch = tree.difference(*node[1:]) if len(node) == 3 else node[1]
            if not any(leaf in aggregates.columns for leaf in tree.names(switch)):
                continue
            kind = "a comparison" if node[0] == "comparison" else node[0]
            (gap,), (size,) = aggregates.evaluate([switch], steady.controls, steady.constants)
            if abs(gap) <= 1e-9 * size:
                raise ModelError(
                    f"In {label}, the steady state lies at the kink of {kind}, where there is "
                    "no derivative. Write the branch that you mean, or use solvers.transition."
                )
            warn(
                f"In {label}, perturbation follows the branch of {kind} that holds in the "
                f"steady state, {abs(gap):.3g} away from the kink, and ignores the other. "
                "solvers.piecewise and solvers.transition honour both."
            )
