"""From a file, perhaps packed and in any encoding, to UTF-8 text or Parquet bytes."""

import bz2
import codecs
import gzip
import io
import lzma
import zipfile
import zlib
from pathlib import Path
from typing import IO, Any

MAX_BYTES = 2 * 1024**3
PARQUET = b"PAR1"
_PACKED: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_SPREADSHEET = "This is a spreadsheet. Save the sheet as CSV."


def too_large(limit: int) -> ValueError:
    return ValueError(f"The data is over the limit of {limit / 1024**2:,.0f} MB, unpacked. Split the file.")


def content_of(source: Any, limit: int) -> bytes:
    if hasattr(source, "read"):
        content = _read(source, limit)
    else:
        path = Path(source).expanduser()
        if path.is_dir():
            stored = sorted(path.glob("trades.*"))
            if not stored:
                raise ValueError("This is a folder. Name a file in it.")
            path = stored[0]
        if path.stat().st_size > limit:
            raise too_large(limit)
        with path.open("rb") as file:
            content = _read(file, limit)
    try:
        return _unpacked(content, limit)
    except (OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error, lzma.LZMAError) as error:
        raise ValueError(f"The archive cannot be unpacked ({error}). Unpack it yourself, or fetch it again.") from None


def _read(file: IO[Any], limit: int) -> bytes:
    """Count what really comes out: an archive can lie about its size."""
    parts, size = [], 0
    while part := file.read(2**24):
        parts.append(part.encode() if isinstance(part, str) else part)
        size += len(part)
        if size > limit:
            raise too_large(limit)
    return b"".join(parts)


def _unpacked(content: bytes, limit: int) -> bytes:
    if content.startswith(b"PK\x03\x04"):
        with zipfile.ZipFile(io.BytesIO(content)) as archive, archive.open(_member(archive)) as file:
            content = _read(file, limit)
    for mark, opener in _PACKED.items():
        if content.startswith(mark):
            return _read(opener(io.BytesIO(content)), limit)
    return content


def _member(archive: zipfile.ZipFile) -> str:
    names = [
        name
        for name in archive.namelist()
        if not (name.endswith("/") or name.startswith("__MACOSX") or Path(name).name.startswith("."))
    ]
    if "[Content_Types].xml" in names or "mimetype" in names:
        raise ValueError(_SPREADSHEET)
    tables = [name for name in names if name.lower().endswith((".csv", ".tsv", ".parquet"))] or names
    if len(tables) != 1:
        raise ValueError(f"The archive holds {len(tables)} files ({', '.join(tables[:5])}). Unpack it and name one.")
    return tables[0]


def as_utf8(content: bytes, notes: list[str]) -> bytes:
    """The text in UTF-8, without a byte-order mark."""
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError(_SPREADSHEET)
    encoding = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    head = content[:2000]
    if encoding is None and head.count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if encoding:
        content = content.decode(encoding, errors="replace").encode()
    if b"\0" in content[:2000]:
        raise ValueError("This is not a text table, a Parquet file or an archive of one.")
    while content.startswith(codecs.BOM_UTF8):
        content = content[3:]
    if not content.isascii():
        try:
            content.decode()
        except UnicodeDecodeError:
            notes.append("The text is not UTF-8 and was read as Windows-1252. This affects names, not numbers.")
            content = content.decode("cp1252", errors="replace").encode()
    if b"\n" not in content[:10_000]:
        content = content.replace(b"\r", b"\n")
    return content.removesuffix(b"\x1a")
