"""What an estimation found, as plain numbers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from statespace._base import Array
from statespace._model.model import Model
from statespace._model.priors import Prior


@dataclass(frozen=True, eq=False)
class Chains:
    """points : (chains, n, k), of which the first `kept` are the draws, chain after chain."""

    points: Array
    log_posteriors: Array
    kept: int
    thin: int
    acceptance: float
    r_hat: Array
    effective_size: Array
    log_marginal_density: float
    log_marginal_density_error: float


@dataclass(frozen=True, eq=False)
class Fitted:
    """Arrays are in the order of `priors`. The model, noise and covariance are at the mode."""

    model: Model
    priors: Mapping[str, Prior]
    noise: Mapping[str, float]
    mode: Array
    covariance: Array
    log_posterior: float
    laplace: float
    doubts: Sequence[str]
    chains: Chains | None = None
    failures: Mapping[str, int] = field(default_factory=dict)
    evaluations: int = 0
