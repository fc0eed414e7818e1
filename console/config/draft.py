"""A TOML text under change, through tomlkit. Names match in any letter case."""

from collections.abc import Mapping
from decimal import Decimal
from typing import Any

import tomlkit

from console.config.fields import fold
from console.config.source import parse_document
from console.errors import UsageError

Keys = tuple[str, ...]


class Draft:
    def __init__(self, text: str, label: str) -> None:
        self._document = tomlkit.parse(parse_document(text, label).place.text)

    @property
    def text(self) -> str:
        return self._document.as_string()

    def names(self, *keys: str) -> list[str]:
        return list(self._table(keys) or {})

    def names_where(self, section: str, key: str, value: str) -> list[str]:
        tables = {name: self._table((section, name)) or {} for name in self.names(section)}
        return [
            name
            for name, table in tables.items()
            if fold(str(table.get(_written(table, key)))) == fold(value)
        ]

    def update(self, keys: Keys, values: Mapping[str, Any]) -> None:
        table = self._table(keys, create=True)
        for key, value in values.items():
            key = _written(table, key)
            if value is None:
                table.pop(key, None)
            elif table.get(key) != _plain(value):
                table[key] = _plain(value)

    def replace(self, keys: Keys, values: Mapping[str, Any]) -> None:
        kept = set(map(fold, values))
        self.update(keys, {name: None for name in self.names(*keys) if fold(name) not in kept} | dict(values))

    def remove(self, keys: Keys) -> None:
        self.update(keys[:-1], {keys[-1]: None})

    def rename(self, keys: Keys, name: str) -> None:
        table = self._table(keys[:-1])
        if fold(name) != fold(keys[-1]) and _written(table, name) in table:
            raise UsageError(f"The name '{name}' is taken. Choose another.")
        table[name] = table.pop(_written(table, keys[-1]))

    def _table(self, keys: Keys, create: bool = False) -> Any:
        table: Any = self._document
        for key in keys:
            key = _written(table, key)
            if key not in table:
                if not create:
                    return None
                table[key] = {}
            table = table[key]
        return table


def _written(table: Mapping[str, Any], key: str) -> str:
    return next((name for name in table if fold(name) == fold(key)), key)


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items() if item is not None and item != ""}
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    if isinstance(value, Decimal):
        return float(value)
    return value if isinstance(value, bool | int | float | str) else str(value)
