"""What happens to a household within a period, one stage at a time."""

from statespace._agents.stages.ages import Older
from statespace._agents.stages.arrival import Arrival
from statespace._agents.stages.arrive import Arrive, Birth
from statespace._agents.stages.branching import Branching, is_blocked
from statespace._agents.stages.building import (
    INCOME,
    built_stages,
    checked_stages,
    cohorts_of,
    options_of,
)
from statespace._agents.stages.choice import Carry, Choose
from statespace._agents.stages.declared import Ageing, Choice, Draw, FixedCost, Logit
from statespace._agents.stages.draw import IncomeDraw
from statespace._agents.stages.journey import Journey
from statespace._agents.stages.stage import Affine, Crowd, Situation, Stage
