"""The text format in which Octave saves variables."""

import re

import numpy as np

from statespace._model.dynare.matlab.limits import (
    MAX_NESTING,
    NotRead,
    check_size,
)
from statespace._model.dynare.matlab.operators import range_of
from statespace._model.dynare.matlab.values import (
    CellArray,
    Struct,
    Unknown,
    Value,
    object_column,
    value_of,
)

RESAVE = "save it again with save(..., '-v7')"
_NUMERIC = {"scalar", "bool", "matrix", "bool matrix", "diagonal matrix", "null_matrix"}


def decimal_of(word: str) -> float:
    try:
        return float("nan" if word == "NA" else re.sub("[dD]", "e", word).replace("_", "?"))
    except ValueError:
        raise NotRead("holds something other than numbers") from None


class OctaveText:
    """Each variable has the headings `name` and `type`, others for its size, and then its lines."""

    def __init__(self, lines: list[str], file: str) -> None:
        self.file = file
        self.records: list[tuple[dict[str, str], list[str]]] = []
        for line in lines:
            heading = re.fullmatch(r"[#%] (\w+): (.*)", line)
            if heading and heading[1] == "name":
                self.records.append(({}, []))
            if heading and self.records:
                self.records[-1][0][heading[1]] = heading[2]
            elif line and self.records and (line[0] not in "#%" or "length" in self.records[-1][0]):
                self.records[-1][1].append(line)
        self.records.reverse()

    def variables(self) -> Struct:
        found = []
        while self.records:
            found.append(self.variable(0))
        return Struct(dict(found))

    def variable(self, depth: int) -> tuple[str, Value]:
        headings, lines = self.records.pop()
        name, kind = headings["name"], headings["type"].removeprefix("global ")
        if depth > MAX_NESTING:
            raise NotRead(f"is nested over {MAX_NESTING} deep")
        if kind == "scalar struct":
            return name, Struct(
                dict(self.variable(depth + 1) for _ in range(int(headings["length"])))
            )
        if kind == "struct":
            for _ in range(int(headings["length"])):
                self.variable(depth + 1)
        elif kind == "cell" or "handle" in kind or kind in ("class", "object"):
            if kind != "cell" or "rows" not in headings:
                raise NotRead(f"holds {name}, of a kind that is not read; {RESAVE}")
            rows, columns = int(headings["rows"]), int(headings["columns"])
            check_size(rows, columns)
            items = object_column(self.variable(depth + 1)[1] for _ in range(rows * columns))
            return name, CellArray(items.reshape((rows, columns), order="F"))
        elif (value := self.array(kind, headings, lines)) is not None:
            return name, value
        return name, Unknown(f"{name} in {self.file} is a {kind}, which is not read")

    def array(self, kind: str, headings: dict[str, str], lines: list[str]) -> Value:
        if kind.endswith("string") and "elements" in headings:
            if len(lines) == int(headings["elements"]) and len(set(map(len, lines))) == 1:
                return value_of([list(line) for line in lines])
            return None if lines else ""
        if kind in ("range", "double_range"):
            start, stop, step = map(decimal_of, lines[-1].split())
            return range_of(start, step, stop)
        if kind not in _NUMERIC:
            return None
        numbers = np.array([decimal_of(word) for line in lines for word in line.split()])
        if "ndims" in headings:
            if headings["ndims"] != "2":
                return None
            shape, numbers, order = numbers[:2].astype(int).tolist(), numbers[2:], "F"
        else:
            shape, order = [int(headings.get(x, 1)) for x in ("rows", "columns")], "C"
        check_size(*shape)
        if kind == "diagonal matrix":
            array = np.zeros(shape)
            np.fill_diagonal(array, numbers)
        else:
            array = numbers.reshape(shape) if order == "C" else numbers.reshape(shape[::-1]).T
        return value_of(array != 0 if kind.startswith("bool") else array)
