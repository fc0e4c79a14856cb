"""The posterior density of a model's parameters."""

from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from solvers._batch import collected_doubts
from solvers._estimation.filtering import Singular, filtered
from solvers._estimation.likelihood import noise_array, reviewed
from solvers._estimation.observations import Observations, read_observations
from solvers._estimation.resolving import NoRest, Resolver
from solvers._estimation.state_space import Explosive, StateSpace
from solvers._estimation.unknowns import check_estimable, with_correlations, with_values
from solvers._perturbation import INDETERMINATE, BlanchardKahnError
from solvers._steady import steady_state
from statespace import Model, ModelError, Prior
from statespace._inside import (
    Array,
    Innovations,
    Named,
    Shell,
    core,
    correlated_pair,
    listing,
    read_only,
    refuse,
    shock_faults,
    suggestion,
    warn,
    with_single_blas,
)


class Evaluation(NamedTuple):
    """`failure` says why the density is zero, if it is."""

    log_likelihood: float
    log_prior: float
    failure: str = ""

    @property
    def log_posterior(self) -> float:
        return self.log_likelihood + self.log_prior


class Posterior:
    """A point x has the values of the `names`: parameters, shocks' s.d. and correlations, and
    observables' noises."""

    def __init__(
        self, model: Model, data: Any, priors: Mapping[str, Prior], noise: Any, presample: int = 0
    ) -> None:
        if not isinstance(model, Model):
            raise ModelError(
                f"The model is a {type(model).__name__}; give the statespace.Model itself, which "
                "is solved again for each draw."
            )
        self.model, self.observations = model, read_observations(data, model).after(presample)
        self.priors = Named(_checked_priors(model, priors, self.observations, noise))
        self.names, observed = tuple(self.priors), self.observations.names
        self._parameters = [i for i, name in enumerate(self.names) if name in model.parameters]
        self._sizes = [i for i, name in enumerate(self.names) if name in (*model.shocks, *observed)]
        self._has_correlations = any(correlated_pair(name, model.shocks) for name in self.names)
        # The shocks' standard deviations and then the noises, and where x goes in them.
        self._std = np.append(core(model).innovations.std, noise_array(noise, self.observations))
        self._places = [[*model.shocks, *observed].index(self.names[i]) for i in self._sizes]

        centre = np.array([_inside(prior) for prior in self.priors.values()])
        try:
            steady = steady_state(model)
        except ModelError as error:
            try:
                steady = steady_state(self.model_at(centre))
            except ModelError:
                raise error from None
        self._resolver = Resolver(steady, [self.names[i] for i in self._parameters], observed)
        self._resolver.check_drifts()
        self._review(centre)
        # A diffuse likelihood leaves observations out, so it must not compete with an exact one.
        self._most_roots = np.inf
        with suppress(ModelError, np.linalg.LinAlgError):
            self._most_roots = self.at(centre)[0].start()[1].shape[1]

    def _review(self, centre: Array) -> None:
        """Refuse a singular likelihood. Warn of data that are on another scale both at the priors'
        means and at the model's own values."""
        own, doubts = centre.copy(), []
        own[self._parameters] = [self.model.parameters[self.names[i]] for i in self._parameters]
        sizes = self._std[self._places]
        own[self._sizes] = np.where(sizes > 0, sizes, centre[self._sizes])
        singular = None
        for x in (own, centre):
            try:
                with collected_doubts() as found:
                    space, noise = self.at(x)
                    reviewed(space, self.observations, noise)
            except (ModelError, np.linalg.LinAlgError) as error:
                singular = error if isinstance(error, Singular) else singular
                continue
            if not found:
                return
            doubts = found
        if singular and not doubts:
            raise singular
        for doubt in doubts:
            warn(doubt)

    def at(self, x: Array) -> tuple[StateSpace, Array]:
        std, m = self._std.copy(), len(self.model.shocks)
        std[self._places] = x[self._sizes]
        if not self._has_correlations:
            return self._resolver(x[self._parameters], std[:m]), std[m:]
        unit = dict.fromkeys(self.model.shocks, 1.0)
        correlations = with_correlations(self.model, dict(zip(self.names, x)))
        refuse("The shocks cannot be set", shock_faults(unit, correlations))
        factor = Innovations(unit, correlations).loading
        return self._resolver(x[self._parameters], std[:m], factor), std[m:]

    def evaluate(self, x: Array) -> Evaluation:
        prior = sum(p.log_density(value) for p, value in zip(self.priors.values(), x.tolist()))
        if not prior > -np.inf:
            return Evaluation(-np.inf, -np.inf, "outside the prior")
        if x[self._sizes].min(initial=0) < 0:
            return Evaluation(-np.inf, prior, "a negative standard deviation")
        try:
            with np.errstate(all="ignore"):
                space, noise = self.at(x)
                found = filtered(space, self.observations, noise)
        except (ModelError, np.linalg.LinAlgError) as error:
            return Evaluation(-np.inf, prior, _reason(error))
        if found.U.shape[1] > self._most_roots:
            return Evaluation(-np.inf, prior, "a further unit root")
        if not np.isfinite(likelihood := found.log_likelihood):
            return Evaluation(-np.inf, prior, "a likelihood that is not finite")
        return Evaluation(likelihood, prior)

    def model_at(self, x: Array) -> Model:
        return with_values(self.model, dict(zip(self.names, x)))

    def noise_at(self, x: Array) -> dict[str, float]:
        std = self._std.copy()
        std[self._places] = x[self._sizes]
        noises = zip(self.observations.names, std[len(self.model.shocks) :].tolist())
        return {name: size for name, size in noises if size}


class LogPosterior(Shell[Posterior]):
    """Call it with a dict, or with an array in the order of `names`, for the log likelihood plus
    the log prior. That is minus infinity where the model has no unique stable solution.

    failures : how often each reason for that has come up in this process.
    """

    def __init__(self, posterior: Posterior) -> None:
        self._core, self.names = posterior, posterior.names
        self.failures = Counter[str]()

    def __call__(self, values: Any) -> float:
        found = self._core.evaluate(self._point(values))
        if found.failure:
            self.failures[found.failure] += 1
        return found.log_posterior

    def _point(self, values: Any) -> Array:
        names = self.names
        if hasattr(values, "keys"):
            if set(values.keys()) != set(names):
                given = list(values.keys())
                faults = [
                    f"'{k}' has no prior; {suggestion(k, names)}" for k in given if k not in names
                ]
                faults += [f"'{k}' has no value." for k in names if k not in given]
                refuse("Give a value for each name that has a prior", faults)
            values = [values[name] for name in names]
        x = read_only(values, "The point")
        if x.shape != (len(names),):
            raise ModelError(
                f"The point has shape {x.shape}; give one number each for {listing(names)}."
            )
        return x

    def __repr__(self) -> str:
        observations = self._core.observations
        return (
            f"<LogPosterior of {listing(self.names)}, given {len(observations.values)} periods of "
            f"{listing(observations.names)}>"
        )


@with_single_blas
def log_posterior(
    model: Model,
    data: Any,
    priors: Mapping[str, Prior],
    noise: Mapping[str, float] | None = None,
    *,
    presample: int = 0,
) -> LogPosterior:
    """The log of likelihood times prior, as a picklable function for any sampler or optimiser.

    priors : by parameter. A shock's name stands for its standard deviation, and an observed
        variable's for that of its measurement error, and "corr(e, u)" for a correlation. All else
        keeps its value in the model.
    data, noise, presample : as in `log_likelihood`.
    """
    return LogPosterior(Posterior(model, data, priors, noise, presample))


def _checked_priors(model: Model, priors: Any, observations: Observations, noise: Any) -> Any:
    if not isinstance(priors, Mapping) or not priors:
        raise ModelError("priors must be a dict that gives at least one name a statespace.Prior.")
    faults = [
        f"That of '{name}' is {prior!r}; give one such as Prior('gamma', mean=0.1, sd=0.05)."
        for name, prior in priors.items()
        if not isinstance(prior, Prior)
    ]
    faults += [
        f"'{name}' has both a prior for its measurement error and a size in noise=; keep one."
        for name in priors
        if isinstance(noise, Mapping) and name in noise
    ]
    refuse("The priors are not valid", faults)
    check_estimable(model, [name for name in priors if name not in observations.names])
    return priors


def _inside(prior: Prior) -> float:
    """Its mean, unless its bounds leave that out."""
    is_inside = prior.lower < prior.mean < prior.upper
    return prior.mean if is_inside else float(np.median(prior.draw(101, 0)))


def _reason(error: Exception) -> str:
    if isinstance(error, BlanchardKahnError):
        return INDETERMINATE if INDETERMINATE in str(error) else "no stable solution"
    reasons: dict[type, str] = {
        NoRest: "no steady state",
        Explosive: "no stable solution",
        Singular: "stochastic singularity",
    }
    return reasons.get(type(error), "no first-order solution")
