"""How well chains have mixed, by ArviZ."""

import numpy as np

from statespace._inside import Array, imported_arviz


def effective_sizes(chains: Array) -> Array:
    """For (chains, draws, k): how many independent draws each column's bulk is worth."""
    arviz = imported_arviz()
    with np.errstate(all="ignore"):
        sizes = [float(arviz.ess(x)) if np.ptp(x) else 1.0 for x in _columns(chains)]
    return np.clip(np.nan_to_num(sizes), 1, None)


def r_hats(chains: Array) -> Array:
    """Rank-normalised and split; near one if the chains and their halves agree."""
    arviz = imported_arviz()
    with np.errstate(all="ignore"):
        return np.array([float(arviz.rhat(x)) for x in _columns(chains)])


def _columns(chains: Array) -> Array:
    """In units of their own range, as ArviZ takes a small one for none."""
    columns = np.moveaxis(chains, 2, 0)
    ranges = np.ptp(columns, axis=(1, 2), keepdims=True)
    return columns / np.where(ranges > 0, ranges, 1)
