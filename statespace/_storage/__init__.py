"""Results in files."""

from statespace._storage.archive import damaged, read_record, write_record
from statespace._storage.records import fitted_record, model_record, record_of
from statespace._storage.restoring import restored, restored_fit
