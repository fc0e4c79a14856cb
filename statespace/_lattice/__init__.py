"""An economy at every node of a grid of aggregate states."""

from statespace._lattice.demand import Demand
from statespace._lattice.den_haan import Accuracy, accuracy, consumption_of
from statespace._lattice.expectation import Expectation
from statespace._lattice.forecasts import Forecast, LogLinear, Tabulated, prices
from statespace._lattice.history import (
    BURN_IN,
    VARIANCE,
    History,
    check_inside,
    draw_states,
    moments_of,
    simulated,
)
from statespace._lattice.lattice import Lattice
from statespace._lattice.nodes import OffGrid
from statespace._lattice.schedule import Schedule
from statespace._lattice.setting import Results, Setting, of_cases
from statespace._lattice.slopes import Slopes, slopes_at
from statespace._lattice.solved import AlongHistory, Solved, completed
