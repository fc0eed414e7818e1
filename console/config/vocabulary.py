"""What a profile may ask of each protocol's driver, as patterns.

A point or an action that fits none would crash the driver, or send a command that means something else.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

from console.config.model import Action, Point
from console.config.points import Problem


class PointForm(NamedTuple):
    kind: str
    read: str = ""
    write: str = ""
    may_write: bool = False
    may_read: bool = True
    name: str = ".*"
    address: str = "None"
    codes: str = "-?[0-9]+"

    def fits(self, point: Point) -> bool:
        pairs = [(self.kind, point.kind), (self.read, point.read), (self.write, point.write)]
        pairs += [(self.name, point.name), (self.address, str(point.address))]
        pairs += [(self.codes, str(code)) for code in point.values.values()]
        return (
            all(re.fullmatch(pattern, text) for pattern, text in pairs)
            and (self.may_write or not point.writable)
            and self.may_read == point.readable
        )


class ActionForm(NamedTuple):
    name: str
    command: str = ""
    arguments: int = 0

    def fits(self, action: Action) -> bool:
        return bool(
            re.fullmatch(self.name, action.name)
            and re.fullmatch(self.command, action.command)
            and self.arguments == len(action.arguments)
        )


class Vocabulary(NamedTuple):
    example: str  # a shipped profile to copy from
    points: tuple[PointForm, ...] = ()  # none: points are Modbus registers
    actions: tuple[ActionForm, ...] = ()
    essential: tuple[tuple[str, str], ...] = ()  # the name and `read` of points that the driver relies on
    companions: tuple[
        tuple[str, str], ...
    ] = ()  # a point or an action, and a point that it cannot do without
    quantities: str = ".*"


_ALICAT = Vocabulary(
    "alicat-mfc",
    (
        PointForm("number", name="(?!(gas|status|address)$).*"),
        PointForm("number", may_write=True, name="setpoint"),
        PointForm("number", "[0-9]{1,3}", may_write=True, name="(?!(setpoint|gas|status|address)$).*"),
        PointForm("text", may_write=True, name="gas"),
        PointForm("text", name="status"),
        PointForm("text", may_write=True, may_read=False, name="address"),
    ),
    (
        ActionForm("create_mix", arguments=3),
        ActionForm("delete_mix|stop_streaming|set_id_all", arguments=1),
        ActionForm("start_streaming|clear_buffer"),
        ActionForm("(?!(create_mix|delete_mix|stop_streaming|set_id_all)$).*", "[ -~]{1,40}"),
    ),
    (("status", ""),),
    (("reset_total", "total"),),
)
_LINTEC_PAIRS = [(f"{letter}R", f"{letter}W") for letter in "FABTL12"]
_LINTEC_PAIRS += [("S[RD]", "SW"), *((f"R{n}", f"W{n}") for n in range(10))]
_LINTEC_ORDER = "(?!.W|W.|U[0-3]|T[SP])[A-Z][0-9A-Z]"  # any but those that go on to wait for data
_LINTEC = Vocabulary(
    "lintec-mc3000l",
    (
        PointForm("number", "[OSFVABTLI12]R|S[AD]|R[0-9]"),
        *(PointForm("number", read, write, True) for read, write in _LINTEC_PAIRS),
        PointForm("number", "", "DW", True, False),
        PointForm("choice", "ST:[1-6]|RI:[1-3]", "", True, codes=_LINTEC_ORDER),
        PointForm("choice", "", "", True, False, codes=_LINTEC_ORDER),
        PointForm("text", "RA|ST(:[1-6])?|RI(:[1-3])?|M[0-3]|GR"),
        *(PointForm("text", f"M{n}", f"U{n}", True) for n in range(4)),
        PointForm("text", "GR", "GW", True),
        PointForm("text", "", "T[SP]", True, False),
    ),
    (
        ActionForm("send_all", arguments=1),
        ActionForm("send_group", arguments=2),
        ActionForm("use_preset", "S", 1),
        ActionForm("(?!(send_all|send_group|use_preset)$).*", _LINTEC_ORDER),
    ),
    (("setpoint", "SR"), ("digital_setpoint", "SD"), ("control", "ST:3"), ("status", "ST")),
    (
        *(("valve", "mode"), ("mode", "valve"), ("mode", "ramp_time"), ("ramp_time", "valve")),
        *(("control", "analog_setpoint"), ("reset_total", "total")),
        *(("use_preset", f"preset{n}") for n in range(10)),
    ),
    "flow|total|",
)
_HENIX_REGISTER = "0|4|8|12|16|20|24|28|32|36"
_HENIX_SHARED = (
    PointForm("number", "0[0-7]", may_write=True, address=f"None|{_HENIX_REGISTER}"),
    PointForm("number", "0[A-C]", address=_HENIX_REGISTER),
    PointForm("choice", "08"),
    PointForm("flags", "09"),
)
_HENIX = Vocabulary(
    "henix-meter",
    (*_HENIX_SHARED, PointForm("number", "0[A-C]")),
    (ActionForm("disable_writing|reset"),),
    (("display", "00"),),
)
_HENIX_MODBUS = _HENIX._replace(
    points=_HENIX_SHARED,
    actions=(ActionForm("disable_writing|loopback"), ActionForm("broadcast", arguments=2)),
)
_REGISTERS = Vocabulary("modbus-example")
_BY_PROTOCOL = {"alicat": _ALICAT, "lintec": _LINTEC, "henix": _HENIX, "henix-modbus": _HENIX_MODBUS}


def vocabulary_of(protocol: str) -> Vocabulary:
    return _BY_PROTOCOL.get(protocol, _REGISTERS)


def point_problems(point: Point, protocols: tuple[str, ...]) -> Iterator[Problem]:
    if point.type not in ("number", "text"):
        yield "type", f"{protocols[0]} has its own encoding. Leave the type out, or use text."
    for protocol in _under(point.protocols, protocols):
        vocabulary = vocabulary_of(protocol)
        if not re.fullmatch(vocabulary.quantities, point.quantity):
            yield "quantity", f"{protocol} has no such quantity. Follow a point of {vocabulary.example}."
        if not any(form.fits(point) for form in vocabulary.points):
            access = "writable" if point.writable else "read-only"
            yield (
                "read",
                f'{protocol} has no {access} {point.kind} point with read = "{point.read}" and write = '
                f'"{point.write}". Follow a point of {vocabulary.example}, or limit it with `protocols`.',
            )


def action_problems(action: Action, protocols: tuple[str, ...]) -> Iterator[Problem]:
    for protocol in _under(action.protocols, protocols):
        vocabulary = vocabulary_of(protocol)
        if not vocabulary.actions:
            yield "", f"{protocol} has no actions. Make it a writable point with `confirm`."
        if not any(form.fits(action) for form in vocabulary.actions):
            yield (
                "command",
                f"{protocol} has no action with this name, command and arguments. "
                f"Follow one of {vocabulary.example}.",
            )


def essential_problems(
    points: dict[str, Point], actions: dict[str, Action], protocols: tuple[str, ...]
) -> Iterator[Problem]:
    for protocol in protocols:
        vocabulary = vocabulary_of(protocol)
        for name, companion in vocabulary.companions:
            if (name in points or name in actions) and companion not in points:
                yield "drop", f"'{name}' needs the point '{companion}'. Keep that point."
        for name, read in vocabulary.essential:
            point = points.get(name)
            if not point or point.read != read or point.needs or not _under(point.protocols, (protocol,)):
                yield (
                    "drop",
                    f"Every {protocol} device needs the point '{name}' as {vocabulary.example} has it. "
                    "Extend a shipped profile, and keep that point.",
                )


def _under(only: tuple[str, ...], protocols: tuple[str, ...]) -> list[str]:
    return [protocol for protocol in protocols if not only or protocol in only]
