"""One array on a tape."""

from dataclasses import dataclass, field
from itertools import count

from statespace._autodiff.maps import Map
from statespace._base import Array

_CLOCK = count()


@dataclass(eq=False)
class Node:
    """An array whose differential is the sum of maps[i] applied to that of parents[i].

    is_product : it is the product of its two parents.
    curvature : it is a function of its one parent, with these second and third derivatives.
    is_kinked : it comes from linear interpolation, whose frozen pieces have no curvature.
    is_rounded : something that came from it was rounded to whole numbers, and so left the tape.
    is_tested : something that came from it was tested as a whole, as in `if x != 0`.
    wrapped : it comes from a user's function of this name, whose derivatives are taken by
        differences from this order on.
    """

    size: int
    parents: tuple["Node", ...] = ()
    maps: tuple[Map, ...] = ()
    is_product: bool = False
    curvature: tuple[Array, Array] | None = None
    is_kinked: bool = False
    is_rounded: bool = False
    is_tested: bool = False
    wrapped: tuple[str, int] | None = None
    time: int = field(default_factory=lambda: next(_CLOCK))
