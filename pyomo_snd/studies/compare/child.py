"""The main loop of a worker process. See `worker.py` for the other side."""

import faulthandler
import os
import pickle
import re
import shutil
import threading
from contextlib import suppress
from pathlib import Path
from queue import SimpleQueue

import psutil

from pyomo_snd.errors import SndError, TooLargeError, UnsupportedError

REQUEST, ANSWER = "request", "answer"
_ORPHAN_SECONDS = 10.0  # how long after its deadline a process ends itself, if nobody else has ended it


def serve(folder: Path) -> None:
    """For each byte on standard input, make the call in the folder's request and leave the answer beside it."""
    requests = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    pending: SimpleQueue[bytes] = SimpleQueue()
    threading.Thread(target=_listen, args=(requests, pending, folder), daemon=True).start()
    while pending.get():
        function, arguments, seconds = pickle.loads((folder / REQUEST).read_bytes())
        if seconds + _ORPHAN_SECONDS < threading.TIMEOUT_MAX:
            faulthandler.dump_traceback_later(seconds + _ORPHAN_SECONDS, exit=True)
        failure = value = None
        try:
            value = function(*arguments)
        except (UnsupportedError, TooLargeError) as error:
            failure, value = "unsupported", str(error)
        except MemoryError:
            failure, value = "memory_limit", "the machine had no more memory to give"
        except Exception as error:
            failure, value = "error", str(error) if isinstance(error, SndError) else f"{type(error).__name__}: {error}"
        faulthandler.cancel_dump_traceback_later()
        (folder / "partial").write_bytes(pickle.dumps((failure, value, _high_water_mark())))
        (folder / "partial").replace(folder / ANSWER)


def _listen(requests: int, pending: "SimpleQueue[bytes]", folder: Path) -> None:
    """Pass on each request. The pipe closes when the caller dies: then end this process and remove its files."""
    while byte := os.read(requests, 1):
        pending.put(byte)
    for process in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            process.kill()
    shutil.rmtree(folder, ignore_errors=True)
    os._exit(1)


def _high_water_mark() -> int:
    """The most bytes ever resident, where the system says. `getrusage` would count the parent's from before exec."""
    with suppress(OSError):
        if found := re.search(r"VmHWM:\s*(\d+) kB", Path("/proc/self/status").read_text()):
            return 1024 * int(found[1])
    return 0
