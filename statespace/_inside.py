"""The one way into the rooms for `reduction` and `solvers`: all that their doors list."""

from statespace._agents import *
from statespace._autodiff import *
from statespace._base import *
from statespace._dynamics import *
from statespace._equations import *
from statespace._lattice import *
from statespace._linearised import *
from statespace._model import *
from statespace._numerics import *
from statespace._results import *
from statespace._storage import *
