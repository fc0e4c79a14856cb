"""Models from Dynare files."""

from statespace._model.dynare.reader import read_mod
