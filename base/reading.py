"""The one decoder of the text files that users give us."""

import codecs
import os
import re
from pathlib import Path

from ecogen.base.errors import EcogenError, LimitError
from ecogen.base.limits import MAX_FILE_BYTES

# UTF-32 comes first, since its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
_SIGNATURES = {
    b"PK\x03\x04": "a zip archive, such as an xlsx, ods or docx file",
    b"\xd0\xcf\x11\xe0": "an old or password-protected Office file",
    b"\x1f\x8b": "a gzip archive",
    b"\x89HDF": "a netCDF or HDF5 file",
    b"%PDF-": "a PDF file",
    b"{\\rtf": "a rich-text file",
}
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1a\x1c-\x1f]")
_REMEDY = "Save it as plain text in UTF-8."


def read_text(path: str | os.PathLike[str]) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or Windows-1252, with lines ending in LF."""
    return decode(read_bytes(path), os.fspath(path))


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    """The contents of a file of at most `MAX_FILE_BYTES`."""
    file = Path(os.path.expanduser(path))
    try:
        if file.is_dir():
            raise EcogenError(f"{file} is a folder. Give the path of a file in it.")
        if file.stat().st_size <= MAX_FILE_BYTES:
            data = bytearray()
            with file.open("rb") as stream:  # In pieces, since a pipe has no size.
                while len(data) <= MAX_FILE_BYTES:
                    if not (piece := stream.read(2**20)):
                        return bytes(data)
                    data += piece
    except FileNotFoundError:
        raise EcogenError(
            f"The file {file} does not exist. Check its name, and that it is in "
            f"{file.absolute().parent}."
        ) from None
    except OSError as error:
        raise EcogenError(
            f"Cannot read {file}: {error.strerror}. Check its path and permissions."
        ) from error
    raise LimitError(
        f"{file} is larger than the limit of {MAX_FILE_BYTES / 2**20:g} MB for a model file or "
        "table. Check that it is the right file, or keep only the part that is needed."
    )


def decode(data: bytes, source: str) -> str:
    """Decode the contents of a file, which errors call `source`."""
    for signature, kind in _SIGNATURES.items():
        if data.startswith(signature):
            raise EcogenError(f"{source} is not a text file: it looks like {kind}. {_REMEDY}")
    encoding = _marked_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise EcogenError(
                f"{source} starts as {encoding.upper()} text, but is cut off, damaged or binary "
                f"at byte {error.start}. {_REMEDY}"
            ) from None
        text = _legacy(data, source)
    # Joined files hold marks in the middle; DOS programs end a file with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    if control := _CONTROL.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise EcogenError(
            f"{source} is not a text file: line {line} holds the binary character "
            f"{control[0]!r}. {_REMEDY}"
        )
    return text


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # In UTF-16, every digit, separator and line end has a zero byte, always on the same side.
    head = data[:4096]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > max(len(head) / 16, 4 * min(even, odd)):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _legacy(data: bytes, source: str) -> str:
    """Windows-1252, unless the bytes point to another code page or to a mix of two encodings."""
    if b"\0" in data:
        raise EcogenError(f"{source} is not a text file: it holds binary data. {_REMEDY}")
    # Western words never have four accents in a row, as Cyrillic, Greek or Japanese ones would.
    foreign = rb"[\xa1-\xff]{4}|(\x83.){2}|[\x81\x8d\x8f\x90\x9d]"
    utf8 = rb"[\xc2\xc3][\x80-\xbf]|\xe2\x80[\x80-\xbf]"
    if found := re.search(foreign + b"|" + utf8, data):
        line = len(data[: found.end()].splitlines())
        raise EcogenError(
            f"{source}, line {line}: the file is in neither UTF-8 nor Windows-1252, or mixes "
            f"the two. {_REMEDY}"
        )
    return data.decode("cp1252")
