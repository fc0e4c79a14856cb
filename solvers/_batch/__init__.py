"""Many solves at once."""

from solvers._batch.comparison import Comparison, compare
from solvers._batch.digest import Fingerprint, library_digest
from solvers._batch.doubts import collected_doubts
from solvers._batch.sweeps import checked_executor, sweep
