"""Models from Dynare files."""

from statespace._model.dynare.closed_form import ClosedForm, known
from statespace._model.dynare.declarations import names_in
from statespace._model.dynare.estimated import Estimated
from statespace._model.dynare.keywords import DETERMINISTIC
from statespace._model.dynare.matlab import Unknown, read_arrays
from statespace._model.dynare.omissions import has_option
from statespace._model.dynare.reader import Reading, finish_script, read_script
from statespace._model.dynare.request import Request, read_request
from statespace._model.dynare.script import Levels, Script
from statespace._model.dynare.shock_blocks import MAX_PERIODS
