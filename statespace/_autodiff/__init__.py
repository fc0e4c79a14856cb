"""Exact derivatives of NumPy code: trace it once, then push many directions through the tape."""

from statespace._autodiff import weak
from statespace._autodiff.elementary import elementary_derivative, power_derivative
from statespace._autodiff.foreign import called_on_tracers, nested_code
from statespace._autodiff.jets import Tuples
from statespace._autodiff.tape import Tape
from statespace._autodiff.tiles import boxes
from statespace._autodiff.tracer import Tracer, along, as_array, broadcast, kinked, value
from statespace._autodiff.tracing import Recording, is_tracing, on_tracers, trace
from statespace._autodiff.weak import Kernel
from statespace._autodiff.wrapped import elementwise
