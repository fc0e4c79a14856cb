"""How choices move the distribution: the conservative law, DEGM, or Young's lottery."""

from statespace._agents.laws.law import Law
from statespace._agents.laws.lottery import Lottery
from statespace._agents.laws.names import default_law, named_law
from statespace._agents.laws.ranks import ParetoSteps, Ranks, Steps
from statespace._agents.laws.splitting import corners, scatter, scatter_matrix
