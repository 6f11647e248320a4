"""From a file, perhaps packed and in any encoding, to its bytes or to UTF-8 text."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import IO

from mesa_dealers.storage.files import PathLike
from mesa_dealers.ticks import vocabulary

Source = PathLike | IO[bytes] | IO[str]
MAX_BYTES = 2 * 1024**3
PARQUET = b"PAR1"
_Opener = Callable[[io.BytesIO], io.BufferedIOBase]
_PACKED: dict[bytes, _Opener] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_ZIP, _OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def too_large(limit: int) -> ValueError:
    return ValueError(f"The data is over the limit of {limit / 1024**2:,.0f} MB, unpacked. Split the file.")


def name_of(source: Source) -> str:
    return Path(str(source if isinstance(source, str | os.PathLike) else getattr(source, "name", "file"))).name


def content_of(source: Source, limit: int) -> bytes:
    if not isinstance(source, str | os.PathLike):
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


def _read(file: IO[bytes] | IO[str] | io.BufferedIOBase, limit: int) -> bytes:
    """Count what really comes out: an archive can lie about its size."""
    parts, size = [], 0
    while part := file.read(2**24):
        parts.append(part.encode() if isinstance(part, str) else part)
        size += len(part)
        if size > limit:
            raise too_large(limit)
    return b"".join(parts)


def is_workbook(content: bytes) -> bool:
    if not (content.startswith(_ZIP) and zipfile.is_zipfile(io.BytesIO(content))):
        return content.startswith(_OLD_OFFICE)
    return not {"[Content_Types].xml", "mimetype"}.isdisjoint(zipfile.ZipFile(io.BytesIO(content)).namelist())


def _unpacked(content: bytes, limit: int) -> bytes:
    if content.startswith(_ZIP):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if not is_workbook(content):
                with archive.open(_member(archive)) as file:
                    content = _read(file, limit)
            elif sum(member.file_size for member in archive.infolist()) > limit:
                raise too_large(limit)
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
    tables = [
        name for name in names if name.lower().endswith((".csv", ".tsv", ".parquet", ".json", ".jsonl", ".xlsx"))
    ] or names
    if len(tables) != 1:
        raise ValueError(f"The archive holds {len(tables)} files ({', '.join(tables[:5])}). Unpack it and name one.")
    return tables[0]


def _code_page(head: bytes) -> str:
    """The one in which most words of tables show. A heading's 億 or млн must not be lost."""

    def known_letters(page: str) -> int:
        text = head.decode(page, errors="replace")
        return sum(
            len(word.encode()) for word in vocabulary.words(text) & vocabulary.LISTED if not word.isascii()
        ) - text.count("\ufffd")

    best = max(("Shift_JIS", "GB18030", "CP949", "Windows-1251"), key=known_letters)
    return best if known_letters(best) > 3 else "Windows-1252"


def as_utf8(content: bytes, notes: list[str] | None = None) -> bytes:
    """The text in UTF-8, without a byte-order mark. An old code page is guessed only if `notes` can say so."""
    encoding = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    head = content[:2000]
    if encoding is None and head.count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if encoding:
        content = content.decode(encoding, errors="replace").encode()
    if b"\0" in content[:2000]:
        raise ValueError("This is neither text nor a format that can be read here. Save it as text.")
    while content.startswith(codecs.BOM_UTF8):
        content = content[3:]
    if not content.isascii():
        try:
            content.decode()
        except UnicodeDecodeError as error:
            if notes is None:
                line = content[: error.start].count(b"\n") + 1
                raise ValueError(f"Line {line} is in an old code page. Save the file as UTF-8.") from None
            page = _code_page(content[:20_000])
            notes.append(f"The text is not UTF-8 and was read as {page}. This affects names, not numbers.")
            content = content.decode(page, errors="replace").encode()
    if b"\n" not in content[:10_000]:
        content = content.replace(b"\r", b"\n")
    return content.removesuffix(b"\x1a")
