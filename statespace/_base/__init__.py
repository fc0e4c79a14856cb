"""Refusals, frozen containers, tables, progress and memory."""

from statespace._base.bars import log, progress
from statespace._base.cores import (
    n_workers,
    on_one_core,
    side_by_side,
    single_blas,
    with_single_blas,
)
from statespace._base.errors import (
    IncompleteStep,
    ModelError,
    ModelWarning,
    UnknownName,
    check_choice,
    check_count,
    check_number,
    check_picklable,
    check_tolerance,
    checked_path,
    checked_seed,
    date_ranges,
    is_number,
    is_ours,
    listing,
    optional,
    refuse,
    stated,
    suggestion,
    warn,
)
from statespace._base.frozen import Array, Immutable, Named, Shell, core, read_only, replaced
from statespace._base.memory import budget, check_fits
from statespace._base.profile import Cost, MemoryEstimate, Profile, Recorder
from statespace._base.tables import Cells, Table, Tabular
