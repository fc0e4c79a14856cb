"""What a solve took, and what one is expected to take."""

from dataclasses import dataclass

from statespace._base.frozen import Named
from statespace._base.memory import size_text
from statespace._base.tables import Cells, Tabular


@dataclass(frozen=True)
class Stage:
    """`peak_bytes` is resident memory above that at the start of the solve."""

    name: str
    seconds: float
    peak_bytes: float


class Profile(Tabular, Named[Stage]):
    """Each stage's measured time and peak memory, by name."""

    @property
    def seconds(self) -> float:
        return sum(stage.seconds for stage in self.values())

    @property
    def peak_bytes(self) -> float:
        return max(stage.peak_bytes for stage in self.values())

    def _cells(self) -> Cells:
        stages = [*self.values(), Stage("all", self.seconds, self.peak_bytes)]
        rows = [(s.name, f"{s.seconds:.2f}", size_text(s.peak_bytes)) for s in stages]
        return "", ("stage", "seconds", "peak"), rows

    def _all_cells(self) -> Cells:
        rows = [(s.name, s.seconds, s.peak_bytes) for s in self.values()]
        return "", ("stage", "seconds", "peak_bytes"), rows


class MemoryEstimate(Tabular, Named[float]):
    """The bytes that each stage is expected to reach, earlier results included, by name.

    dense_bytes : what the system's derivative tensors would take if they were stored densely.
    """

    def __init__(self, stages: dict[str, float], dense_bytes: float) -> None:
        super().__init__(stages)
        self.dense_bytes, self.peak_bytes = dense_bytes, max(stages.values())

    def _cells(self) -> Cells:
        rows = [*self.items(), ("peak", self.peak_bytes), ("dense tensors", self.dense_bytes)]
        return "", ("stage", "estimate"), [(name, size_text(n)) for name, n in rows]

    def _all_cells(self) -> Cells:
        return "", ("stage", "bytes"), list(self.items())
