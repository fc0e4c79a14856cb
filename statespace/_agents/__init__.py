"""Households: their grids and income, the stages of a period, laws and statistics."""

from statespace._agents import markov
from statespace._agents.asymptotic import asymptotic_rule
from statespace._agents.calls import Absent, Call, Values
from statespace._agents.cohorts import values_by_age
from statespace._agents.coordinates import (
    CarriedDistribution,
    Coordinates,
    GridDistribution,
    GridValues,
    value_scale,
)
from statespace._agents.flow import Flow
from statespace._agents.grid_fit import check_choices, check_grid
from statespace._agents.grids import asset_grid, checked_grid
from statespace._agents.household import Household, arguments, variant
from statespace._agents.income import income_bins, rouwenhorst, tauchen, tauchen_hussey
from statespace._agents.interpolation import bracket, hermite, interpolate, roughly, slope_matrix
from statespace._agents.laws import Lottery, corners, scatter, scatter_matrix
from statespace._agents.markov import MarkovChain
from statespace._agents.optima import maximize, upper_envelope
from statespace._agents.period import Period, stage_of
from statespace._agents.roots import find_root
from statespace._agents.space import Space
from statespace._agents.stages import (
    INCOME,
    Ageing,
    Arrival,
    Branching,
    Choice,
    Crowd,
    Draw,
    FixedCost,
    Logit,
    Situation,
)
from statespace._agents.stationary import Stationary
from statespace._agents.statistics import (
    TOP_MASS,
    Distribution,
    Population,
    Tail,
    pareto_exponent,
    warn_of_top_mass,
)
