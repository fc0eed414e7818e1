"""Valid TOML cut into its headings and assignments, so that one can change while the rest stay as typed."""

import re
from typing import NamedTuple

from console.config.syntax import KEY, STATEMENT, STRING_OR_COMMENT, unquoted

Keys = tuple[str, ...]


class Statement(NamedTuple):
    above: str  # the blank lines and comments before it
    text: str
    table: Keys  # the heading that it stands under, or is
    keys: Keys  # from the top of the file

    @property
    def is_heading(self) -> bool:
        return self.keys == self.table


def split_statements(text: str) -> list[Statement]:
    """The last is an empty heading, which carries the comments that close the file."""
    text += "\n" if text and not text.endswith("\n") else ""
    masked = re.sub(STRING_OR_COMMENT, lambda part: (" " if part[0][0] == "#" else "x") * len(part[0]), text)
    statements = []
    table: Keys = ()
    above_start = start = depth = 0
    for line in re.finditer(".*\n", masked):
        depth += sum(map(line[0].count, "[{")) - sum(map(line[0].count, "]}"))
        if depth:
            continue
        if masked[start : line.end()].strip():
            source = text[start : line.end()]
            parts = tuple(unquoted(part[0]) for part in key_parts(source))
            is_heading = source.lstrip().startswith("[")
            table = parts if is_heading else table
            statements.append(
                Statement(text[above_start:start], source, table, parts if is_heading else table + parts)
            )
            above_start = line.end()
        start = line.end()
    return [*statements, Statement(text[above_start:], "", (), ())]


def key_parts(statement: str) -> list[re.Match[str]]:
    start = re.match(STATEMENT, statement)
    return list(re.compile(KEY).finditer(statement, *start.span(2))) if start else []
