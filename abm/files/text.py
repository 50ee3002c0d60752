"""From bytes in any encoding to UTF-8 with plain line ends."""

import codecs
import re

from abm.errors import InputError, bad_line, cut_short

# UTF-32 comes first, as its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_BINARIES = {
    rb"BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|\x28\xb5\x2f\xfd|\x1f\x8b|(?s:.{257})ustar[\0 ][0 ][0\0]": (
        "an archive. Unpack it and give the network file inside"
    ),
    rb"\xd0\xcf\x11\xe0": "an old or locked Office file. Save it as xlsx or CSV, with no password",
    rb"\x80[\x02-\x05]": "a Python pickle, which could run code. Save the network as GraphML",
}
_PRINTABLE = b"\t\n" + bytes(range(32, 256))
_DECLARED = re.compile(rb"""\s*<\?xml[^>]{0,100}encoding\s*=\s*["']([\w.-]+)""")
# Five bytes have no meaning in Windows-1252. They keep their number, so different names stay
# different whichever code page it really was.
_WESTERN = "".join(bytes([n]).decode("cp1252", "ignore") or chr(n) for n in range(256))


def clean_text(data: bytes, notes: list[str]) -> bytes:
    """The text as UTF-8 without byte-order marks, every line ending in a line feed."""
    for signature, what in _BINARIES.items():
        if re.match(signature, data):
            raise InputError(f"this is {what}.")
    if encoding := _wide_encoding(data):
        try:
            data = data.decode(encoding).encode()
        except UnicodeError:
            raise cut_short(f"it begins as {encoding.upper()} text but does not go on so") from None
    if b"\r" in data:
        # A CRLF written through a Windows text stream gains a second CR.
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    data = data.removesuffix(b"\x1a")  # The end-of-file mark of DOS.
    if controls := data.translate(None, _PRINTABLE):
        line = data.count(b"\n", 0, data.index(controls[0])) + 1
        raise bad_line(
            line,
            f"holds the byte 0x{controls[0]:02x}, so this is a binary or damaged file",
            "Export the network as CSV or GraphML.",
        )
    if not data.isascii():
        data = _as_utf8(data.replace(codecs.BOM_UTF8, b""), notes)
    if not data or data.isspace():
        raise InputError("the file is empty. Fetch or export it again.")
    return data if data.endswith(b"\n") else data + b"\n"


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero bytes of its digits and separators.
    even, odd = data[:2000:2].count(0), data[1:2000:2].count(0)
    if max(even, odd) > max(10 * min(even, odd), len(data[:2000]) // 40, 1):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _as_utf8(data: bytes, notes: list[str]) -> bytes:
    try:
        data.decode()
        return data
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
    if declared := _DECLARED.match(data):
        try:
            return data.decode(declared[1].decode()).encode()
        except (LookupError, ValueError):
            pass  # Editors change the encoding and leave the declaration.
    lines = [text for text in data.split(b"\n") if not text.isascii()]
    sound = [text.decode() for text in lines if _is_utf8(text)]
    # Asian code pages pass for UTF-8 now and then, but hardly for Western letters.
    if 4 * len(sound) >= len(lines) or any(re.search("[A-Za-z][À-ÿ]", text) for text in sound):
        # One name in two encodings would become two nodes.
        raise bad_line(line, "is not UTF-8, though other lines are", "Save it all as UTF-8.")
    notes.append(
        "The file is not UTF-8 and was read as Windows-1252. If names look wrong, save it as UTF-8."
    )
    return codecs.charmap_decode(data, "strict", _WESTERN)[0].encode()


def _is_utf8(line: bytes) -> bool:
    return line.decode(errors="ignore").encode() == line
