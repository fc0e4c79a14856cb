"""How far a file's macros may go, and what is raised when they fail."""

from dataclasses import dataclass

from statespace._model.dynare.text import Place

MAX_MACRO_STEPS = 20_000_000  # a line with a few substitutions takes about 20
MAX_CHARACTERS = 40_000_000  # of the expanded text
MAX_ITEMS = 1_000_000  # of one array, with those of the arrays and tuples in it
MAX_STRING = 1_000_000  # characters
MAX_NESTING = 100  # of blocks, of includes, of brackets, of arrays and of calls, each

CHARACTERS_PER_STEP = 16
_STEPS_PER_FORECAST = 2_000_000
_MARGIN_OF_FORECAST = 4


class MacroFault(Exception):
    """A refusal that does not yet name its line."""


class MacroLimit(MacroFault):
    """A limit was reached. Unlike other faults, it counts even inside a comment."""


@dataclass(slots=True)
class MacroProgress:
    """A loop that is under way."""

    place: Place
    steps_before: int
    turns: int
    turn: int = 0


class MacroMeter:
    """The line that is being worked on, the work so far, and the doubts so far.

    Whatever takes time or memory spends steps in proportion, so that one limit bounds both.
    """

    def __init__(self) -> None:
        self.place = Place(1)
        self.loops: list[MacroProgress] = []
        self.doubts: dict[Place, str] = {}
        self._steps = 0
        self._next_check = _STEPS_PER_FORECAST

    def spend(self, steps: int) -> None:
        self._steps += steps
        if self._steps > self._next_check:
            self._next_check = min(self._steps + _STEPS_PER_FORECAST, MAX_MACRO_STEPS)
            is_runaway = self._forecast() > _MARGIN_OF_FORECAST * MAX_MACRO_STEPS
            if is_runaway or self._steps > MAX_MACRO_STEPS:
                raise MacroLimit(
                    f"the macros would take over {MAX_MACRO_STEPS:,} steps, which is the limit; "
                    "shorten the loops and arrays."
                )

    def _forecast(self) -> int:
        """The steps that the open loops have before them, if their turns go on as they began.

        A loop that has done little so far is no guide: it may run in few of the outer turns.
        """
        ahead = 0
        for loop in reversed(self.loops):
            if (spent := self._steps - loop.steps_before) > _STEPS_PER_FORECAST // 2:
                ahead = max(spent // (loop.turn + 1), ahead) * (loop.turns - loop.turn)
        return ahead

    def start_loop(self, turns: int) -> MacroProgress:
        self.loops.append(MacroProgress(self.place, self._steps, turns))
        return self.loops[-1]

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
