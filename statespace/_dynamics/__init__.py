"""What a solved model does: pruned paths and their moments."""

from statespace._dynamics import ergodic
from statespace._dynamics.foreseen import Foreseen
from statespace._dynamics.gaussian import kalman_filter, stationary_covariance
from statespace._dynamics.minimal import minimal_system
from statespace._dynamics.news import Effects, News, Readings
from statespace._dynamics.pruned import Pruned, Terms
from statespace._dynamics.run import Run, Unpruned
from statespace._dynamics.taylor import Taylor
