"""The layout of a .mat file. SciPy trusts a file's own word for kinds and sizes, and a damaged one
can crash it, so those are checked first."""

import math
import struct
import zlib
from collections.abc import Iterator

from statespace._model.dynare.matlab.limits import MAX_ELEMENTS, MAX_INFLATED, MAX_NESTING, NotRead
from statespace._model.dynare.matlab.octave import RESAVE

_DATA = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}  # kinds of element
_ARRAY, _COMPRESSED = 14, 15
_CELL, _STRUCT, _OBJECT, _TEXT, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 4, 5, 16, 17  # classes
_COMPLEX = 0x800


def check_mat_file(data: bytes) -> None:
    layout = _Layout("<" if data[126:128] == b"IM" else ">")
    try:
        for kind, body in layout.elements(memoryview(data)[128:]):
            if kind == _COMPRESSED:
                inflated = zlib.decompressobj().decompress(body, MAX_INFLATED + 1)
                layout.count(len(inflated))
                ((kind, body),) = layout.elements(memoryview(inflated))
            _require(kind == _ARRAY)
            layout.check_array(body, 0)
    except (ValueError, IndexError, struct.error, zlib.error):
        raise NotRead(f"is damaged; {RESAVE}") from None


def _require(is_sound: bool) -> None:
    if not is_sound:
        raise ValueError


class _Layout:
    def __init__(self, order: str) -> None:
        self.order, self.total = order, 0

    def count(self, size: int) -> None:
        self.total += size
        if self.total > MAX_INFLATED:
            raise NotRead(f"holds over {MAX_INFLATED} bytes; save only what the model needs")

    def elements(self, data: memoryview) -> Iterator[tuple[int, memoryview]]:
        at = 0
        while at + 8 <= len(data):
            kind, length = struct.unpack_from(self.order + "II", data, at)
            start, at = at + 8, at + 8 + length + (-length % 8 if kind != _COMPRESSED else 0)
            if kind >> 16:  # a short element lies within its tag
                kind, length, start, at = kind & 0xFFFF, kind >> 16, start - 4, start
            _require(start + length <= min(at, len(data)))
            self.count(100)
            yield kind, data[start : start + length]

    def check_array(self, array: memoryview, depth: int) -> None:
        """It has so many elements of plain data, and then so many arrays, as its class says."""
        if not array:
            return
        kinds, bodies = zip(*self.elements(array))
        flags, _ = struct.unpack(self.order + "II", bodies[0])
        form, plain, inner = flags & 0xFF, 3, 1
        if form not in (_FUNCTION, _OPAQUE):
            _require(len(bodies[1]) <= 128)
            sides = struct.unpack(f"{self.order}{len(bodies[1]) // 4}i", bodies[1])
            most = max(len(array), MAX_ELEMENTS)
            _require(form == _SPARSE or math.prod(max(abs(n), 1) for n in sides) <= most)
            inner = math.prod(sides)
        if form == _OPAQUE:
            plain = 4
        elif form in (_STRUCT, _OBJECT):
            plain = 5 if form == _STRUCT else 6
            (width,) = struct.unpack(self.order + "i", bodies[plain - 2])
            inner *= len(bodies[plain - 1]) // max(width, 1)
        elif form not in (_CELL, _FUNCTION):
            is_complex = form != _TEXT and bool(flags & _COMPLEX)
            plain, inner = (6 if form == _SPARSE else 4) + is_complex, 0
        _require(len(kinds) == plain + inner and depth < MAX_NESTING and inner >= 0)
        _require(set(kinds[:plain]) <= _DATA and set(kinds[plain:]) <= {_ARRAY})
        for body in bodies[plain:]:
            self.check_array(body, depth + 1)
