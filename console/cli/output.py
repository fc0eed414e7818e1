"""Results on stdout, messages on stderr."""

from collections.abc import Iterable, Sequence

import click
import msgspec

from console.text import visible


def print_json(item: object) -> None:
    click.echo(msgspec.json.format(msgspec.json.encode(item), indent=0).decode())


def say(message: str) -> None:
    click.echo(visible(message, keep_lines=True), err=True)


def print_table(headers: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=None, pad_edge=False, header_style="bold")
    for header in headers:
        table.add_column(header, overflow="fold")
    for row in rows:
        table.add_row(*(Text(visible(cell, keep_lines=True)) for cell in row))
    console = Console(highlight=False)
    if not console.is_terminal:
        console.width = 10_000  # a pipe gets whole rows, for grep
    with console.capture() as captured:
        console.print(table)
    click.echo("\n".join(line.rstrip() for line in captured.get().splitlines()), color=console.is_terminal)
