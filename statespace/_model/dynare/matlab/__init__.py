"""The MATLAB of calibrations and steady-state files, read as data."""

from statespace._model.dynare.matlab.roots import certain_root
from statespace._model.dynare.matlab.steady import SteadyCode, SteadyValues
from statespace._model.dynare.matlab.values import Unknown
from statespace._model.dynare.matlab.workspace import Found, Workspace, read_arrays
