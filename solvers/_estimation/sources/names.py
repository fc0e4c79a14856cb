"""Which of the model's variables each column holds."""

import difflib
import unicodedata
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

from statespace._inside import listing, refuse, suggestion

UNUSABLE = "The data cannot be used"


def plain(cell: Any) -> str:
    """The text without stray spaces, invisible marks and typographic forms."""
    text = str(cell)
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text)
        text = "".join(x for x in text if unicodedata.category(x) != "Cf")
    return text.strip()


@dataclass(frozen=True)
class Vocabulary:
    """A model's variables, and its other names: parameters and shocks."""

    variables: Sequence[str]
    others: Collection[str]

    def meanings(self, header: Any) -> list[str]:
        """The variable of that name; failing that, those in another letter case."""
        if header in self.variables:
            return [header]
        text = plain(header).strip("'\"").strip()
        if text in self.variables or text in self.others:
            return [text] * (text in self.variables)
        return self._alike(text)

    def _alike(self, text: str) -> list[str]:
        return [name for name in self.variables if plain(name).casefold() == text.casefold()]

    def assign(self, headers: Sequence[str]) -> dict[str, int]:
        """The column of each variable that has one."""
        meanings = {j: found for j, x in enumerate(headers) if (found := self.meanings(x))}
        recased = [headers[j] for j, found in meanings.items() if headers[j] not in found]
        exact = {headers[j] for j, found in meanings.items() if headers[j] in found}
        faults, columns = [], dict[str, int]()
        for j, found in meanings.items():
            if recased and len(found) == 1 and not exact >= set(twins := self._alike(found[0])):
                found = twins  # where one name has lost its case, the others prove nothing
            if len(found) > 1:
                faults.append(
                    f"'{headers[j]}' could be {' or '.join(found)}, as the letter case of "
                    f"{listing(recased)} is not the model's; write every name as the model does."
                )
            elif columns.setdefault(found[0], j) != j:
                faults.append(
                    f"Two columns, '{headers[columns[found[0]]]}' and '{headers[j]}', hold "
                    f"{found[0]}; keep one."
                )
        refuse(UNUSABLE, faults)
        return columns

    def is_misspelt(self, header: str, observed: Collection[str]) -> bool:
        """Whether it nearly names a variable that has no column, or names one with a remark."""
        free = [name.casefold() for name in self.variables if name not in observed]
        head = header.replace("[", "(").partition("(")[0].strip().casefold()
        return head in free or bool(difflib.get_close_matches(head, free, cutoff=0.8))

    def objection(self, header: str) -> str:
        if header in self.others:
            return (
                f"'{header}' is a parameter or a shock, and only variables are observed; "
                "add a variable that equals it."
            )
        head = header.replace("[", "(").partition("(")[0].strip()
        return f"'{header}' is not a variable of the model; {suggestion(head, self.variables)}"
