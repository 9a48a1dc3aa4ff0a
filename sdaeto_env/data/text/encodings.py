"""From a file as somebody saved it to clean UTF-8 with Unix line ends."""

import codecs
import gzip
import os
import re
import zlib
from collections.abc import Callable
from pathlib import Path

from sdaeto_env.data import limits
from sdaeto_env.support.errors import InputError

_CHUNK_BYTES = 1 << 22
# UTF-32 comes first, as its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "a zip archive or a workbook",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"PAR1": "a Parquet file",
    b"\xfd7zXZ": "an xz archive",
    b"BZh91AY": "a bzip2 archive",
    b"Rar!": "a RAR archive",
    b"\x1f\x8b": "gzipped twice",
}
_XML_ENCODING = re.compile(rb"\s*<\?xml[^>]*?encoding\s*=\s*[\"']([\w.-]+)")
_SET_ENCODING = "Save it as UTF-8, or set encoding, for example to 'cp1251' or 'gbk'."


def read_text(path: str | os.PathLike[str]) -> str:
    """The text of a small document, whatever its compression, encoding and line ends."""
    fix = "Save it as UTF-8."  # A document has no options.
    return read_utf8(Path(path), None, limits.MAX_DOCUMENT_BYTES, lambda guess: None, fix).decode()


def read_utf8(
    path: Path,
    encoding: str | None,
    max_bytes: int,
    warn: Callable[[str], None],
    fix: str = _SET_ENCODING,
) -> bytes:
    """A file's content in UTF-8, which large tables need no copy of. `warn` hears of any guess."""
    raw = _read_bytes(path, max_bytes)
    if raw.startswith(b"version https://git-lfs"):
        raise InputError(
            f"{path.name} is a Git LFS pointer, not the data. Run `git lfs pull` in its repository."
        )
    kind = next((kind for magic, kind in _NOT_TEXT.items() if raw.startswith(magic)), None)
    if kind or raw[257:263] in (b"ustar\0", b"ustar "):
        raise InputError(
            f"{path.name} is {kind or 'a tar archive'}. Unpack it or save it as plain text."
        )
    content = _to_utf8(raw, encoding, path.name, warn, fix)
    while content.startswith(codecs.BOM_UTF8):
        content = content[len(codecs.BOM_UTF8) :]
    if b"\r" in content:
        content = content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if b"\0" in content:
        line = content.count(b"\n", 0, content.index(b"\0")) + 1
        raise InputError(f"{path.name}, line {line}: a zero byte, so this is not text. {fix}")
    return content.removesuffix(b"\x1a")


def _read_bytes(path: Path, max_bytes: int) -> bytes:
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not a file. Name the file itself.")
        limits.check_limit(path.stat().st_size, max_bytes, "bytes", path.name)
        with path.open("rb") as file:
            if file.peek(2)[:2] != b"\x1f\x8b":
                return file.read()
            # A gzip trailer can lie about the size, so count first and keep nothing.
            with gzip.GzipFile(fileobj=file) as unpacked:
                size = 0
                while chunk := unpacked.read(_CHUNK_BYTES):
                    size += len(chunk)
                    limits.check_limit(size, max_bytes, "or more unpacked bytes", path.name)
                unpacked.seek(0)
                return unpacked.read(size)
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. Check the path.") from None
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{path.name} is a damaged gzip file ({error}). Get it again.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from None


def _to_utf8(
    raw: bytes, encoding: str | None, name: str, warn: Callable[[str], None], fix: str
) -> bytes:
    marked = next((codec for mark, codec in _MARKS if raw.startswith(mark)), None)
    stated = marked or encoding or _wide_encoding(raw)
    if stated is None and raw.isascii():
        return raw
    codec = stated or _declared_encoding(raw) or "utf-8"
    try:
        return raw.decode(codec).encode()
    except LookupError:
        raise InputError(f"{name}: unknown encoding {codec!r}. {fix}") from None
    except UnicodeError as error:
        before = raw[: getattr(error, "start", 0)].decode(codec, "replace")
    line = before.count("\n") + 1
    # Text that is UTF-8 in places is damaged or mixed, not in a legacy code page.
    if stated is None and raw.decode("utf-8", "ignore").isascii():
        text = raw.decode("cp1252", "replace")
        # Western text has an accent here and there; other scripts give long runs of them.
        if not re.search(r"\ufffd|[^\x00-\x7f]{4}", text):
            warn(f"line {line} is not UTF-8: read as cp1252; set encoding if names look wrong")
            return text.encode()
    raise InputError(f"{name}, line {line}: the text is not valid {codec}. {fix}")


def _wide_encoding(raw: bytes) -> str | None:
    """UTF-16 or UTF-32 without a mark, known by where the zero bytes of ASCII letters fall."""
    shape = "".join("x" if byte else "0" for byte in raw[:4])
    return {"x000": "utf-32-le", "000x": "utf-32-be", "x0x0": "utf-16-le", "0x0x": "utf-16-be"}.get(
        shape
    )


def _declared_encoding(raw: bytes) -> str | None:
    declaration = _XML_ENCODING.match(raw[:200])
    name = declaration[1].decode().lower() if declaration else None
    # A declaration that reads as ASCII is not in the UTF-16 that it may claim.
    return None if name is None or name.startswith("utf") else name
