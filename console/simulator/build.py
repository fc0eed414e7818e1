"""Instruments for the devices of a bench."""

import re
from collections.abc import Callable
from typing import Any

from console.config.model import Device
from console.simulator.alicat import Alicat
from console.simulator.henix import Henix
from console.simulator.henix_meter import SERIES
from console.simulator.instrument import Instrument
from console.simulator.lintec import FULL_FLOW, Lintec
from console.simulator.modbus import ModbusDevice
from console.simulator.plant import Plant

_MS65_OUTPUTS = re.compile(r"MS65[AE]\d\d(?:-(?P<comparators>[2-6])?(?P<linear>[A-D])?.*)?")


def instrument_for(device: Device, lively: bool = False) -> Instrument:
    build = _BUILDERS[device.protocol.partition("-")[0]]
    return build(device, address=device.address, line=device.line, lively=lively)


def _alicat(device: Device, **common: Any) -> Instrument:
    full_scale = float(device.options.get("full_scale", 10))
    controller = "setpoint" in device.profile.points
    return Alicat(
        controller=controller,
        totalizer=bool(device.options.get("totalizer")),
        full_scale=full_scale,
        unit=str(device.options.get("unit", "SLPM")),
        mass_flow=full_scale / 5,
        setpoint=full_scale / 5,
        **common,
    )


def _lintec(device: Device, **common: Any) -> Instrument:
    flow = FULL_FLOW // 4
    return Lintec(controller="valve" in device.profile.points, flow=flow, analog_setpoint=flow, **common)


def _henix(device: Device, **common: Any) -> Instrument:
    names = (name.removeprefix("henix-") for name in device.profile.lineage if name.startswith("henix-"))
    meter = Henix(
        protocol=device.protocol,
        series=next((name for name in names if name in SERIES), "meter"),
        bcc=bool(device.options.get("bcc", True)),
        al1=4000,
        al2=3300,
        **common,
    )
    if model := _MS65_OUTPUTS.fullmatch(str(device.options.get("model", "")).upper()):
        meter.comparators = {None: 0, "2": 2}.get(model["comparators"], 4)
        meter.go = model["comparators"] in ("3", "4")
        meter.linear = bool(model["linear"])
    return meter


def _modbus(device: Device, **common: Any) -> Instrument:
    instrument = ModbusDevice(protocol=device.protocol, **common)
    instrument.behaviour = Plant(instrument, device.profile).evolve
    return instrument


_BUILDERS: dict[str, Callable[..., Instrument]] = {
    "alicat": _alicat,
    "lintec": _lintec,
    "henix": _henix,
    "modbus": _modbus,
}
