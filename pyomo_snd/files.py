"""Writing a file whole or not at all."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pyomo_snd.errors import InputError


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path with the same name, which replaces `path` only if the block ends without error."""
    target = Path(path)
    try:
        if target.exists() and not target.is_file():
            raise InputError(f"{target}: cannot write here: it is not a regular file")
        real = target.resolve()
        with tempfile.TemporaryDirectory(prefix=".snd-", dir=real.parent) as folder:
            scratch = Path(folder) / target.name
            yield scratch
            if real.exists():
                shutil.copymode(real, scratch)
            scratch.replace(real)
    except OSError as error:
        raise InputError(f"{target}: cannot write here: {error.strerror or error}") from error


def write_text(path: str | os.PathLike[str], text: str, encoding: str = "utf-8") -> None:
    """Write `text` to `path`, whole or not at all."""
    with replacing(path) as scratch:
        scratch.write_text(text, encoding=encoding, newline="")
