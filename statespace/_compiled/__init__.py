"""Loops that are compiled to machine code, and how they are built, kept and loaded."""

from statespace._compiled.loading import compiled
from statespace._compiled.programs import FUNCTION, LINEAR, OUTPUT, PRODUCT
from statespace._compiled.vocabulary import LANES
