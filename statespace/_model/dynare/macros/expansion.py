"""Carrying out a file's statements."""

import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from statespace._base import ModelError, log, warn
from statespace._model.dynare.macros.directives import MacroFile
from statespace._model.dynare.macros.given import check_given_macros, given_like, given_macros
from statespace._model.dynare.macros.includes import MacroFolders
from statespace._model.dynare.macros.limits import (
    MAX_CHARACTERS,
    MacroFault,
    MacroLimit,
    MacroMeter,
    check_macro_nesting,
)
from statespace._model.dynare.macros.scope import MacroFunction, MacroScope
from statespace._model.dynare.macros.statements import (
    MacroCommand,
    MacroDefine,
    MacroFor,
    MacroIf,
    MacroPlain,
    MacroTemplate,
    Statement,
)
from statespace._model.dynare.macros.values import (
    macro_items,
    macro_phrase,
    macro_text,
    macro_truth,
)
from statespace._model.dynare.text import MAX_LINES, Row, read_rows

_MOST_DOUBTS = 10


def expand(path: Path, given: Mapping[str, Any]) -> list[Row]:
    """The file's lines once its macros are carried out, each with its place in the user's files.

    `given` sets macro variables before the first line. Outside loops, it also takes the place of
    any constant that the file defines for one of them.
    """
    run = MacroRun(path, given)
    try:
        run.include(run.parsed(path, "", _with_options(read_rows(path))), path)
    except (MacroFault, RecursionError) as fault:
        message = str(fault)
        if isinstance(fault, RecursionError):
            message = "blocks, brackets and calls together are nested too deeply; simplify them."
        elif isinstance(fault, MacroLimit) and run.meter.loops:
            message += f" The outermost loop starts at {run.meter.loops[0].place}."
        raise ModelError("\n".join([run.meter.place.fault(message), *run.doubts()])) from None
    doubts = run.doubts()
    run.check_given()
    for doubt in doubts:
        warn(doubt)
    return run.rows


def _with_options(rows: list[Row]) -> list[Row]:
    """A first line such as // --+ options: -DJ=4 -Iparts +-- counts as directives."""
    found = re.match(r"\s*//\s*--\+\s*options:(.*?)\+--", rows[0].text[:10_000])
    directives = []
    for option in found[1].replace(", ", " ").split() if found else ():
        name, _, value = option[2:].partition("=")
        if option.startswith("-D"):
            directives.append(f"@#define {name} = {value or 'true'}")
        elif option.startswith("-I"):
            directives.append(f'@#includepath "{option[2:]}"')
    return [Row(rows[0].place, text) for text in directives] + rows


class MacroRun:
    """One expansion: the text so far, the variables, and the files that are open."""

    def __init__(self, path: Path, given: Mapping[str, Any]) -> None:
        self.meter = MacroMeter()
        self.rows: list[Row] = []
        self._characters = 0
        self._folders = MacroFolders(path, self.meter)
        self._files: dict[tuple[Path, str], MacroFile] = {}
        self._open: list[Path] = []
        self._scope = MacroScope(self.meter)
        self._scope.given.update(given_macros(given, self.meter))
        self._scope.variables.update(self._scope.given)
        self._unmatched = set(given)  # those for which no default has been seen

    def doubts(self) -> list[str]:
        return [place.fault(doubt) for place, doubt in self.meter.doubts.items()][:_MOST_DOUBTS]

    def parsed(self, path: Path, name: str, rows: list[Row]) -> MacroFile:
        file = self._files[path, name] = MacroFile(rows, self.meter)
        return file

    def include(self, file: MacroFile, path: Path) -> None:
        self._open.append(path)
        remedy = "see that no file includes itself, directly or through another"
        check_macro_nesting(len(self._open), f"includes of {path.name}", remedy)
        self._match_given(file)
        self._run(file.statements)
        self._open.pop()

    def _match_given(self, file: MacroFile) -> None:
        given, variables = self._scope.given, self._scope.variables
        for name in sorted(self._unmatched & file.defaults.keys()):
            self._unmatched.remove(name)
            with suppress(MacroFault):
                value = given_like(given[name], file.defaults[name](MacroScope(self.meter)))
                if variables[name] is given[name]:
                    variables[name] = value
                given[name] = value

    def check_given(self) -> None:
        """A name may be meant for a file that these values happen to leave out."""
        given, mentioned, read = self._scope.given, set[str](), set[str]()
        waiting, seen = list(self._files), set(self._files)
        while waiting and not given.keys() <= read:
            file = self._files[key := waiting.pop()]
            mentioned |= file.mentioned
            read |= file.read
            for argument in file.includes:
                with suppress(MacroFault, RecursionError):
                    name = macro_text(argument(MacroScope(self.meter)), self.meter)
                    if (other := (self._load(name, key[0])[1], name)) not in seen:
                        seen.add(other)
                        waiting.append(other)
        check_given_macros(given, mentioned, read)

    def _load(self, name: str, includer: Path) -> tuple[MacroFile, Path]:
        path = self._folders.find(name, includer)
        if (path, name) not in self._files:
            try:
                rows = read_rows(path, name)
            except ModelError as error:
                raise MacroFault(error) from None
            self.meter.spend(2000 + 20 * len(rows) + sum(len(row.text) for row in rows) // 16)
            self.parsed(path, name, rows if rows[-1].text else rows[:-1])
        return self._files[path, name], path

    def _run(self, statements: list[Statement]) -> None:
        meter = self.meter
        for statement in statements:
            meter.place = statement.place
            meter.spend(statement.steps)
            if isinstance(statement, MacroTemplate):
                self._fill(statement)
            elif isinstance(statement, MacroPlain):
                self._make_room(len(statement.rows), statement.characters)
                self.rows += statement.rows
            elif isinstance(statement, MacroIf):
                self._run(self._chosen(statement))
            elif isinstance(statement, MacroFor):
                self._loop(statement)
            elif isinstance(statement, MacroDefine):
                self._define(statement)
            else:
                self._command(statement)

    def _make_room(self, lines: int, characters: int) -> None:
        self._characters += characters
        if len(self.rows) + lines > MAX_LINES or self._characters > MAX_CHARACTERS:
            raise MacroLimit(
                f"the expanded text has over {MAX_LINES:,} lines or {MAX_CHARACTERS:,} "
                "characters, which is the limit; shorten the loops."
            )

    def _fill(self, template: MacroTemplate) -> None:
        scope, meter = self._scope, self.meter
        words = tuple([macro_text(value(scope), meter) for value in template.values])
        self._make_room(1, len(template.text) + sum(map(len, words)))
        text = template.text % words
        if "\n" in text:  # from a string
            self._make_room(text.count("\n") + 1, 0)
            self.rows += [Row(template.place, line) for line in text.split("\n")]
        else:
            self.rows.append(Row(template.place, text))

    def _chosen(self, statement: MacroIf) -> list[Statement]:
        for place, steps, condition, body in statement.branches:
            self.meter.place = place
            self.meter.spend(steps)
            if condition is None or macro_truth(condition(self._scope)):
                return body
        return []

    def _loop(self, statement: MacroFor) -> None:
        place, _, loop, body = statement
        scope = self._scope
        items = macro_items(loop(scope) if loop.condition else loop.source(scope), "@#for")
        for name in [loop.names] if isinstance(loop.names, str) else loop.names:
            self._doubt_replacing(name)
        progress = self.meter.start_loop(len(items))
        for turn, item in enumerate(items):
            self.meter.place, progress.turn = place, turn
            self.meter.spend(4)
            scope.unpack(loop.names, item)
            self._run(body)
        self.meter.loops.pop()

    def _define(self, statement: MacroDefine) -> None:
        _, _, name, value, reads = statement
        scope = self._scope
        if isinstance(value, MacroFunction):
            scope.declare(name, value)
        elif name in scope.given and not reads and not self.meter.loops:
            scope.assign(name, scope.given[name])
        else:
            if name not in reads:
                self._doubt_replacing(name)
            scope.assign(name, value(scope))

    def _doubt_replacing(self, name: str) -> None:
        if name in self._scope.given:
            self.meter.doubt(
                f"the file sets '{name}' here, in place of the value that was given; "
                "give what it is computed from, or change this line."
            )

    def _command(self, statement: MacroCommand) -> None:
        place, _, keyword, argument = statement
        value = argument(self._scope)
        if keyword == "echo":
            self.meter.spend(100)
            log.info("%s", place.fault(macro_text(value, self.meter)[:1000]))
        elif keyword == "error":
            text = macro_text(value, self.meter)[:1000]
            raise MacroFault(f"the file stops itself with @#error: {text}")
        elif not isinstance(value, str):
            raise MacroFault(f"@#{keyword} is given {macro_phrase(value)}; give a path in quotes.")
        elif keyword == "includepath":
            self._folders.add(value)
        else:
            self.meter.spend(100)
            self.include(*self._load(value, self._open[-1]))
