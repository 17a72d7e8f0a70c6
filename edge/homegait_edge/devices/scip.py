"""SCIP 2.0, the text protocol of Hokuyo's scanners (Hokuyo C-42-03320B)."""

END = b"\n\n"  # an empty line closes every reply
ZERO = 0x30  # each character holds six bits above this
BLOCK_CHARS = 64
RANGE_CHARS = 3
TIMESTAMP_CHARS = 4
SCAN_STATUS = b"99b"
LAST_STEP = 9999
SHORTEST_RANGE_MM = 20  # smaller values are error codes


class ScipError(ValueError):
    """A reply that breaks the protocol."""


def check_character(text: bytes) -> int:
    return (sum(text) & 0x3F) + ZERO


def checked_line(text: bytes) -> bytes:
    return b"%s%c\n" % (text, check_character(text))


def field_line(key: str, value: str) -> bytes:
    """A line of a VV or PP reply. Its semicolon is left out of the sum."""
    text = f"{key}:{value}".encode()
    return b"%s;%c\n" % (text, check_character(text))


def read_fields(lines: list[bytes], *, strict: bool) -> dict[str, str]:
    fields = {}
    for line in lines:
        text = line[:-2]  # by position, since the check character may itself be a semicolon
        if strict and line[-2:] != b";%c" % check_character(text):
            raise ScipError("wrong check character")
        key, _, value = "".join(chr(byte) for byte in text if 0x20 <= byte < 0x7F).partition(":")
        fields[key] = value
    return fields


def encode_number(number: int, chars: int) -> bytes:
    return bytes((number >> 6 * place & 0x3F) + ZERO for place in reversed(range(chars)))


def decode_number(text: bytes) -> int:
    number = 0
    for character in text:
        number = number << 6 | (character - ZERO) & 0x3F
    return number


def stream_command(first_step: int, last_step: int) -> bytes:
    """Every step on its own, in every scan, without end."""
    return b"MD%04d%04d01000" % (first_step, last_step)


def check_scan(scan: bytes, beams: int) -> int:
    """The timestamp of a whole MD reply in milliseconds, if the reply is sound."""
    lines = scan[: -len(END)].split(b"\n")[2:]
    full_blocks, rest = divmod(beams * RANGE_CHARS, BLOCK_CHARS)
    lengths = [TIMESTAMP_CHARS, *[BLOCK_CHARS] * full_blocks, *([rest] if rest else [])]
    if [len(line) - 1 for line in lines] != lengths:
        raise ScipError("wrong length")
    if any(check_character(line[:-1]) != line[-1] for line in lines):
        raise ScipError("wrong check character")
    # The check character covers only six bits, so the two above them are checked by range.
    if b"".join(lines).translate(None, bytes(range(ZERO, ZERO + 64))):
        raise ScipError("character out of range")
    return decode_number(lines[0][:-1])


def ranges_mm(scan: bytes) -> list[int]:
    """The values of a checked scan. They straddle its blocks, which are therefore joined first."""
    text = b"".join([line[:-1] for line in scan.split(b"\n")[3:]])
    zeros = (ZERO << 12) + (ZERO << 6) + ZERO
    digits = zip(text[0::3], text[1::3], text[2::3], strict=True)
    return [(high << 12) + (middle << 6) + low - zeros for high, middle, low in digits]
