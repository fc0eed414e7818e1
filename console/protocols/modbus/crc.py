"""What a CRC that does not match can tell."""

from functools import cache

from console.protocols.modbus import library

_LONGEST = 256
_POLYNOMIAL = 0xA001


def with_one_bit_mended(data: bytes) -> bytes | None:
    """The bytes with the one bit flipped that makes their CRC match, if there is such a bit."""
    distance = _distances().get(int.from_bytes(library.crc16(data), "little"))
    if distance is None or distance >= 8 * len(data):
        return None
    return (int.from_bytes(data, "little") ^ 1 << 8 * len(data) - 1 - distance).to_bytes(len(data), "little")


@cache
def _distances() -> dict[int, int]:
    """The CRC over a whole frame is 0. One wrong bit leaves a rest that tells how far from the end it is."""
    distances, rest = {}, _POLYNOMIAL
    for distance in range(8 * _LONGEST):
        distances[rest] = distance
        rest = rest >> 1 ^ _POLYNOMIAL * (rest & 1)
    return distances
