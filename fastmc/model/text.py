"""Reading small text files as people save them, and writing files whole or not at all."""

import codecs
import os
from contextlib import suppress
from pathlib import Path

from .errors import InputError, RunError

PathLike = str | os.PathLike[str]
# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def located(path: PathLike) -> Path:
    """A path that the user gave. A shell leaves the ~ of `--out=~/res` as it is, and Python expands none."""
    return Path(os.path.expanduser(path))


def read_text(path: PathLike, what: str, max_bytes: int) -> str:
    """The text of a file whose meaning lies in its ASCII characters, with plain line ends.

    Bytes of an unknown code page can then only be in comments, so they are replaced and not guessed.
    """
    try:
        with open(located(path), "rb") as file:
            too_large = os.fstat(file.fileno()).st_size > max_bytes
            data = b""
            while not too_large and (piece := file.read(2**24)):
                data += piece
                too_large = len(data) > max_bytes
    except OSError as error:
        raise InputError(f"{path}: cannot read the {what}: {error.strerror}. Check the path.") from None
    if too_large:
        raise InputError(f"{path} is over {max_bytes / 2**20:,.0f} MiB, the limit for this {what}. Check the path.")
    encoding = next((name for mark, name in MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    text = data.decode(encoding, errors="replace").lstrip("\ufeff").rstrip("\x1a")
    if "\0" in text:
        raise InputError(f"{path} is not a text file. Give a {what} saved as plain text.")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def write_whole(path: Path, content: str | bytes) -> None:
    """Replace a file in one step, so that a reader sees the old content or the new, never a part."""
    partial = path.with_name(f".{path.name}.partial")
    try:
        with open(partial, "wb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        os.replace(partial, path)
    except OSError as error:
        raise RunError(f"Cannot write {path}: {error.strerror}. Mend that, and run the same command again.") from None
    finally:
        with suppress(OSError):
            partial.unlink()


def write_new(path: PathLike, content: str | bytes, *, force: bool = False) -> Path:
    """Write a file that the user named. An existing one is kept, unless `force` is set."""
    target = located(path)
    try:
        if not force:
            target.touch(exist_ok=False)
    except FileExistsError:
        raise InputError(f"{path} exists already, and was left as it is. Choose another name.") from None
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another path.") from None
    try:
        write_whole(target, content)
    except RunError:
        if not force:
            target.unlink(missing_ok=True)
        raise
    return target
