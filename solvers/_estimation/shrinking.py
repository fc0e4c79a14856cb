"""A household's linear block, cut down to what links its inputs to the outputs that matter.

This is balanced truncation (Moore 1981): once for the values, which carry news of the inputs
backwards, and once for the distribution, which carries their past forwards.
"""

import numpy as np

from statespace._inside import Array, Lossless, doubled_root

_CUT, _FINEST = 1e-8, 1e-11  # of the largest Hankel singular value
_CHEAP = 42  # directions up to which the finer cut holds


def shrunk(part: Lossless, inputs: Array, outputs: Array) -> Lossless:
    """`inputs` has the size of each, and `outputs` the weight of each.

    The result's R and C lead to the coordinates of `part`, and are not orthonormal.
    """
    (D, D_w, D_p), (O_d, O_w, O_p), (M, P) = part.advance, part.aggregate, part.expected
    seen = _gramian_root(D.T, O_d.T * outputs)
    news = _gramian_root(M, P * inputs)
    felt = _gramian_root(M.T, np.hstack([O_w.T * outputs, D_w.T @ seen]))
    pushed = _gramian_root(D, np.hstack([D_w @ news, D_p * inputs]))
    (R, onto_R), (C, onto_C) = _balanced(pushed, seen), _balanced(news, felt)
    return Lossless(
        R,
        C,
        advance=[onto_R @ D @ R, onto_R @ D_w @ C, onto_R @ D_p],
        aggregate=[O_d @ R, O_w @ C, O_p],
        expected=[onto_C @ M @ C, onto_C @ P],
    )


def _gramian_root(A: Array, Z: Array) -> Array:
    return doubled_root(A, Z, _FINEST / 10, 40)


def _balanced(reached: Array, seen: Array) -> tuple[Array, Array]:
    """A basis of what is both, and the map onto its coordinates."""
    U, s, Vt = np.linalg.svd(seen.T @ reached, full_matrices=False)
    kept = s > np.where(np.arange(len(s)) < _CHEAP, _FINEST, _CUT) * s.max(initial=0)
    roots = np.sqrt(s[kept])
    return reached @ Vt[kept].T / roots, (seen @ U[:, kept] / roots).T
