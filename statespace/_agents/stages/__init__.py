"""What happens to a household within a period, one stage at a time."""

from statespace._agents.stages.arrival import Arrival
from statespace._agents.stages.arrive import Arrive, Birth
from statespace._agents.stages.choice import Carry, Choose
from statespace._agents.stages.draw import Draw
from statespace._agents.stages.journey import Journey
from statespace._agents.stages.stage import Affine, Crowd, Situation, Stage
