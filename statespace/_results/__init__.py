"""What users hold."""

from statespace._results.bound import Bound
from statespace._results.breakdown import Breakdown, Indexed, excerpt, label_text
from statespace._results.estimate import Bands, Estimate, imported_arviz
from statespace._results.files import load, result_from
from statespace._results.global_solution import GlobalSolution
from statespace._results.household_state import HouseholdState
from statespace._results.moments import Moments
from statespace._results.path import Path
from statespace._results.reiter_system import System
from statespace._results.responses import ByInput, Channels, Propensities, SequenceJacobians
from statespace._results.solution import Solution, check_solution, solution_from
from statespace._results.start import Start, initial_state, read_start, shock_array, shock_draws
from statespace._results.steady import (
    SteadyState,
    checked_steady,
    only_household,
    stationary_household,
    steady_from,
)
