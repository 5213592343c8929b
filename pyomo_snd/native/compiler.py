"""Building the kernels into one shared library. The package's build uses this file too, so it imports nothing else.

It takes the system's C compiler, or else the one in the pip package `ziglang`.
"""

import os
import platform
import shlex
import subprocess
import sys
import tempfile
import zlib
from pathlib import Path

_HERE = Path(__file__).resolve().parent
_COMPILERS = (shlex.split(os.environ.get("CC") or "cc"), [sys.executable, "-m", "ziglang", "cc", "-mcpu=baseline"])
# Without fused multiply-adds, every machine rounds alike.
_FLAGS = ["-std=c11", "-O3", "-ffp-contract=off", "-fPIC", "-shared", "-fvisibility=hidden", f"-I{_HERE.parent}"]


def sources() -> dict[Path, str]:
    """The text of each C file and header in the package."""
    paths = []
    for folder, inner, names in os.walk(_HERE.parent):  # a first solve waits for this, and `rglob` is much slower
        inner[:] = (name for name in inner if name != "__pycache__")
        paths += [os.path.join(folder, name) for name in names if name.endswith((".c", ".h"))]
    return {path: path.read_text(encoding="utf-8") for path in sorted(map(Path, paths))}


def library(texts: dict[Path, str]) -> Path:
    """The library of these sources. If there is none yet it is built: beside this file, or else in the user's cache."""
    name = f"kernels-{sys.platform}-{platform.machine()}-{zlib.crc32(''.join(texts.values()).encode()):08x}.so"
    if not (path := _HERE / name).exists() and not os.access(_HERE, os.W_OK):
        path = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "pyomo_snd" / name
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        _build([source for source in texts if source.suffix == ".c"], path)
    return path


def _build(files: list[Path], target: Path) -> None:
    complaints = []
    with tempfile.TemporaryDirectory(prefix=".build-", dir=target.parent) as folder:
        scratch = Path(folder) / target.name  # so that no other process loads half a library
        for compiler in _COMPILERS:
            try:
                command = [*compiler, *_FLAGS, *map(str, files), "-o", str(scratch), "-lm"]
                subprocess.run(command, check=True, capture_output=True, text=True)
            except (OSError, subprocess.CalledProcessError) as error:
                complaints.append(str(getattr(error, "stderr", error)).strip())
            else:
                scratch.replace(target)
                return
    raise OSError("no C compiler could build them; run: pip install ziglang\n" + "\n".join(complaints))
