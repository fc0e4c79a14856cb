"""A mixture of Student's t that is fitted to the posterior, to propose draws from."""

import math
from typing import Any, NamedTuple

import numpy as np

from statespace._inside import Array

_FREEDOM = 8  # tails heavier than the posterior's, so that no chain sticks in one
_MOST = 8  # components
_LEAST = 0.02  # the weight that a component keeps without any draws


class Proposal(NamedTuple):
    """weights : (c,). centres : (c, k). factors : (c, k, k), where C C' is a component's scale."""

    weights: Array
    centres: Array
    factors: Array

    def draw(self, random: Any, size: int) -> Array:
        stretch = np.sqrt(_FREEDOM / random.chisquare(_FREEDOM, (size, 1)))
        chosen, steps = self.steps(random, size)
        return self.centres[chosen] + stretch * steps

    def steps(self, random: Any, size: int) -> tuple[Array, Array]:
        """Components, and Gaussian steps with their shapes."""
        chosen = np.searchsorted(self.weights.cumsum()[:-1], random.random(size))
        normal = random.standard_normal((size, self.centres.shape[1], 1))
        return chosen, (self.factors[chosen] @ normal)[..., 0]

    def _parts(self, z: Array) -> tuple[Array, Array]:
        """(c, n): each component's weighted log density, and the squared distances from it."""
        k, gaps = z.shape[1], z.T - self.centres[..., None]
        squares = (np.linalg.solve(self.factors, gaps) ** 2).sum(axis=1)
        constant = math.lgamma((_FREEDOM + k) / 2) - math.lgamma(_FREEDOM / 2)
        constant -= k / 2 * math.log(_FREEDOM * math.pi)
        heights = np.log(self.weights) - np.linalg.slogdet(self.factors)[1] + constant
        return heights[:, None] - (_FREEDOM + k) / 2 * np.log1p(squares / _FREEDOM), squares

    def log_density(self, z: Array) -> Array:
        return np.logaddexp.reduce(self._parts(z)[0], axis=0)

    def fitted(self, z: Array, worth: float) -> "Proposal":
        """By EM on draws that are `worth` so many independent ones. The present components count
        as a few draws more, so none can collapse."""
        new, k = self, z.shape[1]
        for _ in range(20):
            logs, squares = new._parts(z)
            shares = np.exp(logs - np.logaddexp.reduce(logs, axis=0)) * worth / len(z)
            pulls, counts = shares * (_FREEDOM + k) / (_FREEDOM + squares), shares.sum(axis=1)
            centres = (pulls @ z + self.centres) / (pulls.sum(axis=1) + 1)[:, None]
            factors = []
            for pull, n, centre, old in zip(pulls, counts, centres, self.factors):
                rows = np.vstack([np.sqrt(pull)[:, None] * (z - centre), np.sqrt(k + 2) * old.T])
                factors.append(np.transpose(np.linalg.qr(rows, mode="r")) / np.sqrt(n + k + 2))
            weights = np.maximum(counts / counts.sum(), _LEAST)
            new = Proposal(weights / weights.sum(), centres, np.array(factors))
        return new._replace(factors=1.05 * new.factors)

    def split(self, z: Array) -> "Proposal":
        """With the heaviest components halved, each along the line on which its draws are skewed
        or bent: the one whose square goes most with their skew."""
        weights, centres, factors = map(list, self)
        nearest = self._parts(z)[0].argmax(axis=0)
        for c in np.argsort(-self.weights)[: max(_MOST - len(weights), 0)]:
            if (nearest == c).sum() <= 10:
                continue
            u = np.linalg.solve(factors[c], (z[nearest == c] - centres[c]).T)
            u -= u.mean(axis=1)[:, None]
            skew = u @ (u**2).sum(axis=0)
            roots, vectors = np.linalg.eigh((skew @ u * u) @ u.T)
            shift = 0.7 * factors[c] @ vectors[:, abs(roots).argmax()]
            weights[c] /= 2
            weights.append(weights[c])
            centres.append(centres[c] + shift)
            factors.append(factors[c])
            centres[c] = centres[c] - shift
        return Proposal(*map(np.array, (weights, centres, factors)))


def improved(proposal: Proposal, chains: Array, worth: float) -> Proposal:
    """It stays, is fitted again, or is split first: whichever best predicts unseen chains."""
    k, every = chains.shape[2], -(-chains[..., 0].size // 8000)
    halves = [chains[i::2, ::every].reshape(-1, k) for i in (0, 1)]

    def made(way: int, z: Array, n: float) -> Proposal:
        start = proposal.split(z) if way == 2 else proposal
        return start.fitted(z, n) if way else start

    scores = [
        sum(
            made(way, seen, worth / 2).log_density(unseen).mean()
            for seen, unseen in (halves, halves[::-1])
        )
        - 0.02 * (way == 2)
        for way in range(3)
    ]
    return made(int(np.argmax(scores)), np.vstack(halves), worth)
