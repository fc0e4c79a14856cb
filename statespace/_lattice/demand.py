"""From the masses that enter a period to the outputs that a market needs, past any picks.

Arrays are (..., income, assets), and those of one call have one shape.
"""

import numpy as np

from statespace._agents import Branching, Population, stage_of
from statespace._base import Array
from statespace._lattice.setting import Results, Setting


class Demand:
    """sources : by output, the result or the state whose mean it is. needs : the results it reads.

    size : that of the terms of the excess demand, or the assets' if it is zero for all at rest.
    """

    def __init__(self, economy: Setting) -> None:
        period, self.slopes = economy.period, economy.statics.demands
        self.law, self.states = period.law, economy.space.states
        self.picks = [stage for stage in period.opening if isinstance(stage, Branching)]
        self.sources = {name: str(period.outputs[name]) for name in self.slopes}
        odds = [key for pick in self.picks for key in pick.keys]
        own = [x for x in self.sources.values() if x in economy.state.policies]
        self.needs = [*odds, *own]
        gross = self.gross(economy.resting, dict(economy.state.policies))
        self.size = float(gross or np.sum(economy.resting * abs(economy.grid)))

    def _read(self, name: str, results: Results) -> tuple[Array, int]:
        """What an output is the mean of, and how many picks come before that is taken."""
        source, labels = self.sources[name], [pick.label for pick in self.picks]
        is_early = source != stage_of(source) and stage_of(source) in labels
        x = results[source] if source in results else self.states[source]
        return x, labels.index(stage_of(source)) if is_early else len(labels)

    def picked(self, mass: Array, results: Results) -> list[Array]:
        """The masses before each pick, and after the last."""
        found, rows = [mass], (-1, mass.shape[-1])
        for pick in self.picks:
            odds = {key: results[key].reshape(rows) for key in pick.keys}
            after = pick.forward(Population(self.law, found[-1].reshape(rows)), odds, {})
            found.append(after.state.reshape(mass.shape))
        return found

    def outputs(self, masses: list[Array], results: Results) -> Results:
        """`masses` are those of `picked`."""
        read = {name: self._read(name, results) for name in self.sources}
        return {name: np.sum(masses[i] * x, axis=(-2, -1)) for name, (x, i) in read.items()}

    def gross(self, mass: Array, results: Results) -> Array:
        """The size of the terms of the excess demand, with no netting among households."""
        sizes = {key: abs(x) for key, x in results.items()}
        outputs = self.outputs(self.picked(mass, results), sizes)
        return np.sum([abs(self.slopes[name] * x) for name, x in outputs.items()], axis=0)

    def of_entrants(self, results: Results, shape: tuple[int, ...]) -> Array:
        """What a household that enters at each point adds to the excess demand, at its slopes."""
        total = np.zeros(shape)
        for name, slope in self.slopes.items():
            x, before = self._read(name, results)
            for pick in reversed(self.picks[:before]):
                x = pick.of_entrants(np.broadcast_to(x, shape), results)
            total += slope * x
        return total
