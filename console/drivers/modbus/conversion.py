"""Registers to values and back."""

import math
import struct
from collections.abc import Sequence
from decimal import Decimal

from msgspec.structs import replace

from console.bus.exchange import LinkError, Refused
from console.config.model import Order, Point
from console.drivers.results import Sample, Value
from console.drivers.values import places, with_places
from console.errors import UsageError

FORMATS = {"u16": "H", "i16": "h", "u32": "I", "i32": "i", "u64": "Q", "i64": "q", "f32": "f", "f64": "d"}
_TRUE_COIL = 1
_UNNAMED = "bit "


def reorder(data: bytes, order: Order) -> bytes:
    """Between wire order and most significant byte first; the same shuffle works both ways."""
    if order == "ABCD":
        return data
    words = [data[at : at + 2] for at in range(0, len(data), 2)]
    if order in ("CDAB", "DCBA"):
        words.reverse()
    return b"".join(word[::-1] if order in ("BADC", "DCBA") else word for word in words)


def raw_number(registers: Sequence[int], kind: str, order: Order) -> Decimal:
    if kind == "u16" and order == "ABCD":
        return Decimal(registers[0])
    data = reorder(_pack(registers), order)
    (number,) = struct.unpack(f">{FORMATS[kind]}", data)
    if kind != "f32" or not math.isfinite(number):
        return Decimal(str(number))
    # The shortest decimal that is this float: 0.1, not 0.10000000149.
    for digits in range(1, 9):
        text = f"{number:.{digits}g}"
        if abs(float(text)) < 3.4028235e38 and struct.pack(">f", float(text)) == data:
            return Decimal(text)
    return Decimal(f"{number:.9g}")


def decode(point: Point, registers: Sequence[int]) -> Sample | LinkError:
    if point.type == "text":
        data = reorder(_pack(registers), _text_order(point))
        return Sample(data.split(b"\0")[0].decode("utf-8", "backslashreplace").rstrip())
    raw = (
        Decimal(int(bool(registers[0])))
        if point.type == "bool"
        else raw_number(registers, point.type, point.order)
    )
    if not raw.is_finite():
        return Refused(f"the device gives {raw}, which is no number")
    match point.kind:
        case "bool":
            return Sample(bool(raw), alarm=point.title if point.alarm and raw else "")
        case "flags":
            bits = int(raw) % (1 << 16 * len(registers))
            names = {bit: name for name, bit in point.flags.items()}
            on = tuple(name for name, bit in point.flags.items() if bits >> bit & 1)
            on += tuple(
                f"{_UNNAMED}{bit}" for bit in range(bits.bit_length()) if bits >> bit & 1 and bit not in names
            )
            return Sample(on, alarm=", ".join(on) if point.alarm else "")
        case "choice":
            name = next((name for name, code in point.values.items() if code == raw), None)
            return Sample(raw, suspect="the profile has no name for it") if name is None else Sample(name)
    value = raw * point.scale + point.offset
    return Sample(value if point.decimals is None else with_places(value, point.decimals), point.unit)


def encode(point: Point, value: Value) -> list[int]:
    if point.type == "text":
        data = str(value).encode("utf-8", "backslashreplace")
        if len(data) > 2 * point.length:
            raise UsageError(f"The text is too long. Give at most {2 * point.length} ASCII characters.")
        return _unpack(reorder(data.ljust(2 * point.length, b"\0"), _text_order(point)))
    raw = _raw(point, value)
    if point.type == "bool":
        return [_TRUE_COIL if raw else 0]
    code = FORMATS[point.type].upper() if point.flags else FORMATS[point.type]
    try:
        number = float(raw) if is_float(point) else round(raw)
        return _unpack(reorder(struct.pack(f">{code}", number), point.order))
    except (struct.error, OverflowError):
        raise UsageError(f"{raw} does not fit the register's type, {point.type}.") from None


def is_float(point: Point) -> bool:
    return point.type in ("f32", "f64")


def with_limits(point: Point) -> Point:
    """The point with the range and the precision that its integer type implies."""
    if point.kind != "number" or is_float(point):
        return point
    span = 1 << 16 * point.words
    counts = (-span // 2, span // 2 - 1) if point.type[0] == "i" else (0, span - 1)
    low, high = sorted(count * point.scale + point.offset for count in counts)
    return replace(
        point,
        min=low if point.min is None else max(low, point.min),
        max=high if point.max is None else min(high, point.max),
        decimals=max(places(point.scale), places(point.offset)) if point.decimals is None else point.decimals,
    )


def _raw(point: Point, value: Value) -> Decimal:
    if isinstance(value, Decimal):
        return (value - point.offset) / point.scale
    if isinstance(value, tuple):
        return Decimal(sum(1 << int(point.flags.get(name, name.removeprefix(_UNNAMED))) for name in value))
    return Decimal(point.values[value] if isinstance(value, str) else int(value))


def _text_order(point: Point) -> Order:
    return "BADC" if point.order in ("BADC", "DCBA") else "ABCD"


def _pack(registers: Sequence[int]) -> bytes:
    return struct.pack(f">{len(registers)}H", *registers)


def _unpack(data: bytes) -> list[int]:
    return list(struct.unpack(f">{len(data) // 2}H", data))
