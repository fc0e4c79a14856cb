"""One Markov chain, run by emcee on the unbounded coordinates."""

from typing import Any

import numpy as np

from solvers._estimation.fitting.landscape import Landscape
from solvers._estimation.fitting.proposals import Proposal
from solvers._estimation.fitting.workshop import Job
from statespace._inside import Array

_BATCH = 32  # draws between two states that can be saved


def chain_from(end: Job, settings: Job, length: int) -> Job:
    """The job of `length` more draws after `end`, which has a point, its density and a generator.

    settings : the "proposal"; the share of "leaps", which are independent draws from it; the
        "stride" of the other moves, which are a random walk; and every how many to keep, "thin".
    """
    own = {key: end[key] for key in ("z", "value", "random")}
    empty = {"draws": np.zeros((0, len(end["z"]))), "values": np.zeros(0), "weights": np.zeros(0)}
    return settings | own | empty | {"moves": np.zeros((2, 2)), "left": length}


def run_a_batch(land: Landscape, job: Job) -> Job:
    """Adds to the "draws" and their "values"; to the log importance "weights" of all leaps, taken
    or not; and to the counts of "moves", as (walks, leaps) by (refused, taken)."""
    import emcee

    proposal, weights, moves = Proposal(*job["proposal"]), [], job["moves"].copy()
    count, random = min(_BATCH, job["left"]), np.random.RandomState(0)
    random.set_state(job["random"])
    steps = count * job["thin"]
    # The random parts of all moves are drawn at once, which is far quicker than one by one.
    sizes = job["stride"] * np.exp(0.5 * random.standard_normal((steps, 1)))
    strides, offers = iter(sizes * proposal.steps(random, steps)[1]), proposal.draw(random, steps)
    known = dict(zip(map(bytes, offers), proposal.log_density(offers)))
    leaps, last = iter(offers), {"is_leap": False}

    def proposed(z: Array) -> float:
        if (key := bytes(z)) not in known:
            known[key] = proposal.log_density(z[None])[0]
        return known[key]

    def walk(z: Array, _: Any) -> tuple[Array, Array]:
        last["is_leap"] = False
        return z + next(strides), np.zeros(1)

    def leap(z: Array, _: Any) -> tuple[Array, Array]:
        last["is_leap"], new = True, next(leaps)
        return new[None], np.array([proposed(z[0]) - proposed(new)])

    def density(z: Array) -> float:
        value = land.density(z)
        if last["is_leap"]:
            weights.append(value - proposed(z))
        return value

    mix = [(emcee.moves.MHMove(leap), job["leaps"]), (emcee.moves.MHMove(walk), 1 - job["leaps"])]
    sampler = emcee.EnsembleSampler(1, len(job["z"]), density, moves=mix)
    start = emcee.State(job["z"][None], np.array([job["value"]]), random_state=random.get_state())
    z, draws, values = job["z"], [], []
    for n, state in enumerate(
        sampler.sample(start, iterations=steps, store=False, skip_initial_state_check=True), 1
    ):
        moves[int(last["is_leap"]), int((state.coords[0] != z).any())] += 1
        z = state.coords[0].copy()
        if n % job["thin"] == 0:
            draws.append(z)
            values.append(float(state.log_prob[0]))
    return job | {
        "z": z,
        "value": values[-1],
        "random": state.random_state,
        "draws": np.vstack([job["draws"], *draws]),
        "values": np.append(job["values"], values),
        "weights": np.append(job["weights"], weights),
        "moves": moves,
        "left": job["left"] - count,
    }
