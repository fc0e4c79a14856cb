"""Many solves at once."""

from solvers._batch.comparison import Comparison, compare
from solvers._batch.doubts import collected_doubts
from solvers._batch.sweeps import sweep
