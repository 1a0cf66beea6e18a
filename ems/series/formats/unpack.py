"""From a path to bytes and from bytes to UTF-8, within the limits on size."""

import codecs
import gzip
import io
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import IO

from ems.base.errors import InputError
from ems.series.tables.source import Source

MIB = 1 << 20
MAX_FILE_BYTES = 512 * MIB
MAX_DOCUMENT_BYTES = 32 * MIB  # for formats that become a tree of Python objects
_CHUNK_BYTES = MIB
ZIP, _GZIP = b"PK\x03\x04", b"\x1f\x8b"
ZIP_FAULTS = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError)
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def check_size(source: Source, size_bytes: int, limit_bytes: int) -> None:
    if size_bytes > limit_bytes:
        raise source.error(
            f"it holds more than {limit_bytes // MIB} MiB unpacked, the limit for this kind of "
            "file; split it by time and give all the parts"
        )


def joined(chunks: Iterable[bytes]) -> bytes:
    content = io.BytesIO()  # `join` would hold everything twice
    content.writelines(chunks)
    return content.getvalue()


def read_chunks(source: Source) -> Iterator[bytes]:
    """The content of a plain or gzipped file, or of the only file in a zip archive."""
    path = Path(source.path)
    try:
        check_size(source, path.stat().st_size, MAX_FILE_BYTES)
        with path.open("rb") as file:
            chunks = _bounded(source, file)
            first = next(chunks, b"")
            if not first.startswith((_GZIP, ZIP)):
                yield from chain([first], chunks)
                return
            data = joined(chain([first], chunks))
    except InputError:
        raise
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise source.error(f"cannot be opened ({reason}); check the path") from None
    try:
        yield from _unzip(source, data) if data.startswith(ZIP) else _gunzip(source, data)
    except (OSError, *ZIP_FAULTS) as error:
        raise source.error(f"the archive is damaged ({error}); fetch it again") from None


def _bounded(source: Source, file: IO[bytes] | gzip.GzipFile) -> Iterator[bytes]:
    size_bytes = 0
    while chunk := file.read(_CHUNK_BYTES):
        size_bytes += len(chunk)
        check_size(source, size_bytes, MAX_FILE_BYTES)
        yield chunk


def _gunzip(source: Source, data: bytes) -> Iterator[bytes]:
    # The trailer's size refuses at once. In a file cut short it is noise, mostly beyond the
    # 1032 to 1 that deflate can reach, and the bounded read has the last word.
    stated_bytes = int.from_bytes(data[-4:], "little")
    if 50 * len(data) < stated_bytes <= 1032 * len(data):
        check_size(source, stated_bytes, MAX_FILE_BYTES)
    return _bounded(source, gzip.GzipFile(fileobj=io.BytesIO(data)))


def _unzip(source: Source, data: bytes) -> Iterator[bytes]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if any(name.startswith("xl/") for name in archive.namelist()):
            yield data
            return
        files = [
            entry
            for entry in archive.infolist()
            if not entry.is_dir() and not entry.filename.startswith("__MACOSX")
        ]
        if len(files) != 1:
            raise source.error(
                f"it is an archive of {len(files)} files; unpack it, or save it as CSV or xlsx"
            )
        check_size(source, files[0].file_size, MAX_FILE_BYTES)
        yield from _member(source, archive, files[0])


def read_member(source: Source, archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> bytes:
    return joined(_member(source, archive, entry))


def _member(source: Source, archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> Iterator[bytes]:
    """In chunks, so that a member larger than it claims fails its checksum early."""
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise source.error("the archive is packed in an unusual way; unpack it first")
    with archive.open(entry) as file:
        yield from _bounded(source, file)


def to_utf8(source: Source, chunks: Iterator[bytes]) -> Iterator[bytes]:
    """Chunks of whole lines in UTF-8, with no byte-order mark and with plain line ends."""
    first = next(chunks, b"")
    chunks = chain([first], chunks)
    if encoding := _wide_encoding(first):
        chunks = (text.encode() for text in codecs.iterdecode(chunks, encoding, "replace"))
    for number, lines in enumerate(map(_plain, _whole_lines(chunks))):
        if number == 0 and b"\x00" in lines[:4096]:
            raise source.error("it is not text; save it as CSV or xlsx")
        yield lines


def _wide_encoding(data: bytes) -> str | None:
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), None)
    head = data[:400]
    if encoding is None and head.count(0) > len(head) // 3:
        return "utf-16-be" if head[::2].count(0) > head[1::2].count(0) else "utf-16-le"
    return encoding


def _whole_lines(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """So that no letter and no line end is cut in two. A file of one chunk stays whole."""
    held = [next(chunks, b"")]
    for chunk in chunks:
        if cut := chunk.rfind(b"\n") + 1 or chunk.rfind(b"\r", 0, -2) + 1:
            yield b"".join([*held, chunk[:cut]])
            held = []
        held.append(chunk[cut:])
    yield b"".join(held).rstrip(b"\x00\x1a")


def _plain(data: bytes) -> bytes:
    data = data.replace(codecs.BOM_UTF8, b"")  # joined files have one for each part
    if not data.isascii():
        try:
            data.decode()
        except UnicodeDecodeError:
            data = data.decode("cp1252", "replace").encode()
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data.replace("\u00a0".encode(), b" ").replace("\u202f".encode(), b" ")
