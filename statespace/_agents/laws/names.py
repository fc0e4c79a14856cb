"""The laws that a Household can name."""

from collections.abc import Mapping

from statespace._agents.laws.conservative import Conservative
from statespace._agents.laws.degm import DEGM
from statespace._agents.laws.law import Law
from statespace._agents.laws.lottery import Lottery
from statespace._base import Array, check_choice

LAWS = ("conservative", "degm", "lottery")


def default_law(grids: Mapping[str, Array], slopes: str) -> str:
    first, *others = grids.values()
    if others:
        return "lottery"
    return "degm" if slopes == "pchip" or len(first) < 3 else "conservative"


def named_law(name: str, grids: Mapping[str, Array], slopes: str) -> Law:
    check_choice("law", name, LAWS)
    if name == "degm":
        return DEGM(grids, slopes)
    return Conservative(grids) if name == "conservative" else Lottery(grids)
