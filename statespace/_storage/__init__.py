"""Results in files."""

from statespace._storage.archive import damaged, read_record, write_record
from statespace._storage.records import model_record, record_of
from statespace._storage.restoring import restored
