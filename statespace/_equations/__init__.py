"""Aggregate equations: from text to sparse derivative tensors."""

from statespace._equations import tree
from statespace._equations.block import Equations
from statespace._equations.bounds import Bounds
from statespace._equations.curvature import Curvature
from statespace._equations.parser import (
    FUNCTIONS,
    MAX_LENGTH,
    MAX_NESTING,
    MAX_SHIFT,
    Namespace,
    without_locals,
)
from statespace._equations.singular import (
    GENERIC,
    DependentEquations,
    dependent_equations,
    involved,
)
from statespace._equations.timing import Aggregates
