"""The experiments that papers run on households: their responses, and who gains."""

from solvers._experiments.by_channel import channels
from solvers._experiments.following import follow
from solvers._experiments.sequence_space import jacobians
from solvers._experiments.spending import mpcs
from solvers._experiments.valuing import cost_of_cycles, welfare
