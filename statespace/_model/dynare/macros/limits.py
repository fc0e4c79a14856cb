"""How far a file's macros may go, and what is raised when they fail."""

from statespace._model.dynare.text import Place

MAX_MACRO_STEPS = 5_000_000  # a step is about one operation, substitution or turn of a loop
MAX_LINES = 1_000_000  # of one file, and of the expanded text
MAX_CHARACTERS = 40_000_000  # of the expanded text
MAX_ITEMS = 1_000_000  # of one array, with those of the arrays and tuples in it
MAX_STRING = 1_000_000  # characters
MAX_NESTING = 50  # of blocks, of includes, of brackets, of arrays and of calls, each

CHARACTERS_PER_STEP = 32


class MacroFault(Exception):
    """A refusal that does not yet name its line."""


class MacroLimit(MacroFault):
    """A limit was reached. Unlike other faults, it counts even inside a comment."""


class MacroMeter:
    """The line that is being worked on, the work that is left, and the doubts so far."""

    def __init__(self) -> None:
        self.place = Place(1)
        self.steps_left = MAX_MACRO_STEPS
        self.doubts: dict[Place, str] = {}

    def spend(self, steps: int) -> None:
        self.steps_left -= steps
        if self.steps_left < 0:
            raise MacroLimit(
                f"the macros take over {MAX_MACRO_STEPS:,} steps, which is the limit; "
                "shorten the loops and arrays."
            )

    def doubt(self, message: str) -> None:
        self.doubts.setdefault(self.place, message)


def check_macro_nesting(depth: int, what: str, remedy: str) -> None:
    if depth > MAX_NESTING:
        raise MacroLimit(
            f"{what} are nested over {MAX_NESTING} deep, which is the limit; {remedy}."
        )


def check_macro_items(count: float) -> None:
    if count > MAX_ITEMS:
        raise MacroLimit(
            f"an array would have over {MAX_ITEMS:,} items, which is the limit; make it smaller."
        )


def check_macro_string(length: int) -> None:
    if length > MAX_STRING:
        raise MacroLimit(
            f"a string would have over {MAX_STRING:,} characters, which is the limit; shorten it."
        )
