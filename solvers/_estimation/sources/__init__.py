"""Data as people have them: files, frames and dicts, with their spellings of numbers and dates."""

from solvers._estimation.sources.columns import Columns, arranged
from solvers._estimation.sources.dating import date_cells
from solvers._estimation.sources.files import columns_of_file
from solvers._estimation.sources.frames import cells_of, columns_of_frame, has_own_dates, joined
from solvers._estimation.sources.names import UNUSABLE, Vocabulary, plain
from solvers._estimation.sources.timeline import later_dates
