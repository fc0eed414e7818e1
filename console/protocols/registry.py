"""The protocols by name. Each is imported when first used, which keeps start-up short."""

from collections.abc import Mapping
from functools import cache
from importlib import import_module

from console.errors import UsageError, suggestion
from console.protocols.codec import Codec

_HOMES = {
    "alicat": ("alicat.frames", "AlicatCodec"),
    "lintec": ("lintec.frames", "LintecCodec"),
    "henix": ("henix.frames", "HenixCodec"),
    "henix-modbus": ("henix.registers", "HenixModbusCodec"),
    "modbus-rtu": ("modbus.frames", "RtuCodec"),
    "modbus-ascii": ("modbus.frames", "AsciiCodec"),
    "modbus-tcp": ("modbus.frames", "TcpCodec"),
}
PROTOCOLS = tuple(_HOMES)


def codec_for(protocol: str, options: Mapping[str, object] | None = None) -> Codec:
    """The codec for a protocol, given a device's options (`bcc` changes the framing)."""
    if protocol not in _HOMES:
        raise UsageError(f"There is no protocol '{protocol}'. {suggestion(protocol, PROTOCOLS)}")
    if protocol == "henix" and options and options.get("bcc") is False:
        return _load("henix.frames", "HenixCodecWithoutBcc")
    return _load(*_HOMES[protocol])


@cache
def _load(module: str, name: str) -> Codec:
    codec: Codec = getattr(import_module(f"console.protocols.{module}"), name)()
    return codec
