"""Many solves at once."""

from solvers._batch.comparison import Comparison, compare
from solvers._batch.sweeps import sweep
