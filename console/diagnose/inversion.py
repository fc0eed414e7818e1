"""Working back from what a UART receives on an inverted line to a frame that was sent.

The UART takes the first falling edge inside a character for a start bit. So it samples the wrong bits and
skips some, and the way back is a search for a frame that gives the same samples.
"""

from collections.abc import Iterator
from functools import cache, lru_cache

from console.diagnose.detect import all_codecs, is_dialect
from console.protocols.codec import Codec
from console.protocols.line import Line

_SIZES = range(4, 129)  # fewer bytes prove nothing
# Bounds the time, and the number of candidates that could pass a checksum by chance.
_MOST_STEPS = 1500
_COMMON_FORMATS = ((8, "N", 1), (8, "N", 2), (8, "E", 1), (8, "O", 1))
_HUNTING = 0  # else the phase is the number of a character's bits that the UART has seen

Format = tuple[int, str, int]


def original_of(data: bytes, line: Line | None) -> tuple[Codec, bytes] | None:
    """Sender and receiver are taken to use the same line, with no pause between characters."""
    if len(data) not in _SIZES or len(set(data)) < 3:
        return None
    for codec in all_codecs():
        if codec.serial and not is_dialect(codec):
            own = line or codec.factory_line
            for form in dict.fromkeys([(own.bits, own.parity, own.stop), *(() if line else _COMMON_FORMATS)]):
                if max(data) >> form[0] == 0 and (frame := _search(data, codec, form)):
                    return codec, frame
    return None


def _search(data: bytes, codec: Codec, form: Format) -> bytes | None:
    samples = "".join(f"{byte:0{form[0]}b}"[::-1] for byte in data)
    grammar = codec.grammar

    def is_end(at: int, phase: int) -> bool:
        """The idle line after the frame fills the last character with zeros."""
        unread = max(form[0] + 1 - phase, 0) if phase != _HUNTING else 0
        return samples[at:] == "0" * unread

    def moves(at: int, phase: int) -> Iterator[tuple[int, int, int]]:
        for size, by_samples in _transitions(form, phase, grammar.alphabet).items():
            for byte, next_phase in by_samples.get(samples[at : at + size], ()):
                yield byte, at + size, next_phase

    @cache
    def can_end(at: int, phase: int) -> bool:
        return is_end(at, phase) or any(can_end(*move[1:]) for move in moves(at, phase) if move[1] > at)

    stack = [(b"", 0, _HUNTING)]
    for _ in range(_MOST_STEPS):
        if not stack:
            break
        start, at, phase = stack.pop()
        for byte, next_at, next_phase in sorted(moves(at, phase), reverse=True):
            longer = start + bytes([byte])
            if is_end(next_at, next_phase) and grammar.is_everyday(longer):
                return longer
            if grammar.may_begin(longer) and can_end(next_at, next_phase):
                stack.append((longer, next_at, next_phase))
    return None


@lru_cache(maxsize=512)
def _transitions(form: Format, phase: int, alphabet: bytes) -> dict[int, dict[str, list[tuple[int, int]]]]:
    """By the number of data bits sampled while a byte goes by, and their values: the byte, the next phase."""
    table: dict[int, dict[str, list[tuple[int, int]]]] = {}
    for byte in alphabet:
        if byte >> form[0] == 0:
            samples, next_phase = _sample(byte, form, phase)
            table.setdefault(len(samples), {}).setdefault(samples, []).append((byte, next_phase))
    return table


@cache
def _sample(byte: int, form: Format, phase: int) -> tuple[str, int]:
    bits, parity, stop = form
    parity_bits = [(byte.bit_count() + (parity == "O")) % 2] * (parity != "N")
    sent = [0, *(byte >> bit & 1 for bit in range(bits)), *parity_bits, *[1] * stop]
    samples, previous = "", 0
    for level in (1 - bit for bit in sent):
        if phase == _HUNTING:
            phase = int(previous == 1 and level == 0)
        else:
            samples += str(level) * (phase <= bits)
            phase = (phase + 1) % (2 + bits + len(parity_bits))
        previous = level
    return samples, phase
