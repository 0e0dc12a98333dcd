"""From a path or an address to bytes and text, within stated size limits."""

import codecs
import hashlib
import http.client
import io
import os
import tempfile
import urllib.parse
import urllib.request
import zipfile
from pathlib import Path

from empirical._settings import Source
from estimators import InputError

MAX_TABLE_BYTES = 300_000_000
MAX_VALUES = 100_000_000
MAX_TABLE_CELLS = MAX_VALUES // 5  # a cell of a table costs far more memory than a value of an array
TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".tab", ".dat")
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def check_size(what: object, size: int, limit: int, unit: str) -> None:
    if size > limit:
        raise InputError(f"{what} holds {size:,} {unit}, past the limit of {limit:,}. Save just the part you need.")


def check_archive(path: Path, limit: int) -> list[str]:
    """The members of a zip file, once its directory shows that it is safe to expand."""
    with zipfile.ZipFile(path) as archive:
        members = archive.infolist()
    check_size(f"Unzipped, {path.name}", sum(member.file_size for member in members), limit, "bytes")
    # Python bounds each read of these two methods, but not of bzip2 or LZMA.
    if any(m.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) or m.flag_bits & 1 for m in members):
        raise InputError(f"{path.name} is encrypted or uses an unusual compression. Unzip it first.")
    return [member.filename for member in members]


def table_bytes(path: Path) -> bytes:
    """The content of a text file, or of the one text file in a zip."""
    if path.suffix.lower() != ".zip":
        check_size(path.name, path.stat().st_size, MAX_TABLE_BYTES, "bytes")
        return path.read_bytes()
    names = check_archive(path, MAX_TABLE_BYTES)
    texts = [name for name in names if name.lower().endswith(TEXT_SUFFIXES) and not Path(name).name.startswith(".")]
    texts = [name for name in texts if name.lower().endswith(".csv")] or texts
    if len(texts) != 1:
        raise InputError(f"{path.name} must hold one CSV file; it holds {names[:10]}. Unzip the one you want.")
    with zipfile.ZipFile(path) as archive, archive.open(texts[0]) as member:
        return member.read(archive.getinfo(texts[0]).file_size + 1)


def decode(content: bytes, encoding: str | None) -> tuple[str, str]:
    """The text and its encoding: as given, else as marked, else UTF-8, else cp1252."""
    head = content[:2000]
    candidates = [encoding] if encoding else [name for mark, name in _MARKS if head.startswith(mark)][:1]
    if not candidates and head.count(0) > len(head) / 4:
        candidates = ["utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"]
    for name in candidates or ["utf-8", "cp1252"]:
        try:
            text = content.decode(name)
        except LookupError:
            raise InputError(f"data.encoding={name} is not a text encoding. Try utf-8 or cp1252.") from None
        except UnicodeError:
            continue
        if "\0" not in text:
            return text.lstrip("\ufeff").rstrip("\x1a"), name
    raise InputError("It is not text in a known encoding. Set data.encoding, or save it as UTF-8 CSV.")


def locate(source: Source) -> Path:
    """The file to read: data.path, or else data.url by way of the cache."""
    if source.path:
        path = Path(source.path).expanduser()
        if not path.is_file():
            raise InputError(f"data.path={source.path} is not a file. Check the path.")
        return path
    if not source.url:
        raise InputError("task=estimate needs data.path=FILE, or data=paper for the paper's own example.")
    default = Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache", "matrix-factor-ranks")
    folder = Path(source.cache or default).expanduser() / hashlib.sha256(source.url.encode()).hexdigest()[:8]
    path = folder / (Path(urllib.parse.urlsplit(source.url).path).name.lstrip(".") or "data.csv")
    if not path.is_file():
        content = _download(source.url, path.suffix.lower() == ".zip")
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder) as aside:
            Path(aside, "part").write_bytes(content)
            Path(aside, "part").replace(path)
    return path


def _download(url: str, zipped: bool) -> bytes:
    if not url.startswith(("https://", "http://")):
        raise InputError(f"data.url must start with https:// or http://; got {url}. For a file use data.path.")
    try:
        # French's server is reported to refuse requests that have no User-Agent.
        request = urllib.request.Request(url, headers={"User-Agent": "matrix-factor-ranks"})
        with urllib.request.urlopen(request, timeout=30) as response:
            announced = int(response.headers.get("Content-Length") or 0)
            check_size("the download", announced, MAX_TABLE_BYTES, "bytes")
            content: bytes = response.read(MAX_TABLE_BYTES + 1)
        check_size("the download", len(content), MAX_TABLE_BYTES, "bytes")
        if len(content) < announced or (zipped and not zipfile.is_zipfile(io.BytesIO(content))):
            raise ValueError("what arrived is cut short, or is not the file")
    except (OSError, ValueError, http.client.HTTPException) as error:
        raise InputError(
            f"The download failed ({error}). Get the file from {url} in a browser, and add data.path=FILE."
        ) from None
    return content
