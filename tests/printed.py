"""Whether two outputs have the same numbers."""

import math
import re
from decimal import Decimal

import pytest

NUMBER = re.compile(r"(?<![\w.])-?(?:\d+\.?\d*(?:e[-+]\d+)?|nan\b|inf\b)")
OF_THE_MACHINE = re.compile(
    r"""^(seconds|peak_mb|warm\ start|cold\ start|<Solution).*  # rows of times, memory and ranks
    | .*\d\ [kMGT]B$ | \d+\.\d+\ s\b(?!\.d)
    | ^(?P<first>(\d+\ nodes\ of\ P|neutral|\w+,\ \d+\ x\ \d+)(\ [\d.]+){2}).*  # then times""",
    re.VERBOSE,
)
ROUNDING = 1e-11


def portable(printed):
    """The lines with numbers, but for times and memory, and with zeros for rounding errors."""
    lines = (OF_THE_MACHINE.sub(r"\g<first>", " ".join(x.split())) for x in printed.splitlines())
    return [
        NUMBER.sub(lambda x: "0" if abs(float(x[0])) < ROUNDING else x[0], line).strip()
        for line in lines
        if NUMBER.search(line)
    ]


def agree(found, wanted, places):
    """To five digits; a figure with so many decimal places or more may flip its last one."""
    place = min(Decimal(x).as_tuple().exponent for x in (found, wanted))
    flip = 1.01 * 10.0**place if place <= -places else 0
    return float(found) == pytest.approx(float(wanted), rel=1e-5, abs=max(flip, ROUNDING))


def check_numbers(lines, expected, places=3):
    found, wanted = (
        [(x, line) for line in y for x in NUMBER.findall(line)] for y in (lines, expected)
    )
    for (x, line), (y, old) in zip(found, wanted):
        assert math.isfinite(float(x)) and agree(x, y, places), (
            f"{x} in '{line}' was {y} in '{old}'"
        )
    assert len(found) == len(wanted)
