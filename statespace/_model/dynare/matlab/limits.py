"""How much a file may ask for, and the ways in which reading it stops short."""

from statespace._base import ModelError

MAX_STEPS = 5_000_000  # a step is about one word or sign of a statement that is carried out
MAX_NESTING = 60  # of brackets, and of blocks
MAX_CALLS = 30  # functions, scripts and evals within each other
MAX_ELEMENTS = 1_000_000  # of an array or a text
MAX_WORDS = 500_000  # and signs, in the code of one file
MAX_INFLATED = 100_000_000  # bytes of a .mat file, once it is unpacked


class NotRead(Exception):
    """What a line does that is outside the subset, as a phrase that follows its place."""


class Exhausted(ModelError):
    """A limit on work was reached."""


class Thrown(ModelError):
    """The code itself calls `error`."""


# What NumPy and Python raise when they are given arguments of the wrong number, kind or size.
MISUSE = (NotRead, ArithmeticError, AttributeError, LookupError, TypeError, ValueError)


def check_size(rows: float, columns: float = 1) -> None:
    if not max(rows, 1) * max(columns, 1) <= MAX_ELEMENTS:
        raise NotRead(f"makes an array or a text of over {MAX_ELEMENTS} elements")
