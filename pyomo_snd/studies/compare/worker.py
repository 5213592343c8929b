"""A Python process that makes calls under a time and a memory limit, and may die without harm to the caller.

It is a fresh interpreter rather than a `multiprocessing` child, so it never imports the caller's main script, and
it can be started from a notebook or from a daemon process such as a Dask worker.
"""

import os
import pickle
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import psutil

from pyomo_snd.studies.compare.child import ANSWER, REQUEST
from pyomo_snd.studies.compare.outcome import MEGABYTE, Failure

T = TypeVar("T")
_POLL_SECONDS = 0.01
_POLLS_PER_SEARCH = 25  # finding a process's descendants means reading the whole process table
_LOG_TAIL = 200  # bytes at the end of a crashed process's log, in which its last line is looked for
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_START = (
    "import pathlib, sys; sys.path[:] = sys.argv[2:]; "
    "from pyomo_snd.studies.compare.child import serve; serve(pathlib.Path(sys.argv[1]))"
)


class CallFailed(Exception):
    """A call gave no value."""

    def __init__(self, failure: Failure, message: str) -> None:
        super().__init__(message)
        self.failure = failure


class Worker:
    """One such process. Call `close` when done. Setting `cancelled` ends the call in progress."""

    def __init__(self, memory_limit: float, cancelled: threading.Event) -> None:
        self.peak_memory = 0.0
        """The most MB that the process and its descendants have held."""
        self._memory_limit, self._cancelled = memory_limit, cancelled
        self._scratch = tempfile.TemporaryDirectory(prefix="snd-", ignore_cleanup_errors=True)
        self._folder = Path(self._scratch.name)
        with (self._folder / "log").open("wb") as log:
            # A session of its own keeps Ctrl-C from it: a run that was cut short must not pass for a finished one.
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", _START, str(self._folder), *map(str, sys.path)],
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                bufsize=0,
                env=os.environ | _ONE_THREAD | {"TMPDIR": str(self._folder)},
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
        self._family = [psutil.Process(self._process.pid)]

    def call(self, seconds: float, function: Callable[..., T], *arguments: Any) -> T:
        """The value of a module-level function, if it returns within `seconds` and the memory limit."""
        assert self._process.stdin is not None
        (self._folder / REQUEST).write_bytes(pickle.dumps((function, arguments, seconds)))
        with suppress(OSError):  # it is dead already, which the wait reports
            self._process.stdin.write(b"\n")
        answer = self._folder / ANSWER
        self._wait_for(answer, seconds)
        failure, value, high_water_mark = pickle.loads(answer.read_bytes())
        answer.unlink()
        self._note_memory(high_water_mark)
        if failure:
            raise CallFailed(failure, value)
        return value

    def close(self) -> None:
        """End the process and all that it started, and remove its files."""
        self._find_descendants()
        for process in self._family:
            with suppress(psutil.Error):
                process.kill()
        if hasattr(os, "killpg"):  # reaches what a crashed process left behind
            with suppress(OSError):
                os.killpg(self._process.pid, signal.SIGKILL)
        self._process.communicate()
        self._scratch.cleanup()

    def _wait_for(self, answer: Path, seconds: float) -> None:
        deadline, polls = time.monotonic() + seconds, 0
        while not answer.exists():
            if (code := self._process.poll()) is not None:
                raise CallFailed("crashed", self._crash_message(code))
            if (polls := polls + 1) % _POLLS_PER_SEARCH == 0:
                self._find_descendants()
            self._note_memory(sum(map(_resident, self._family)))
            if time.monotonic() > deadline:
                raise CallFailed("hung", f"ended by force after {seconds:g} s")
            if self._cancelled.wait(_POLL_SECONDS):
                raise CallFailed("error", "cancelled")

    def _find_descendants(self) -> None:
        with suppress(psutil.Error):
            self._family[1:] = self._family[0].children(recursive=True)

    def _note_memory(self, resident: int) -> None:
        self.peak_memory = max(self.peak_memory, resident / MEGABYTE)
        if self.peak_memory > self._memory_limit:
            raise CallFailed("memory_limit", f"needed more than {self._memory_limit:g} MB")

    def _crash_message(self, code: int) -> str:
        how = f"signal {-code} ({signal.strsignal(-code)})" if code < 0 else f"exit status {code}"
        with (self._folder / "log").open("rb") as log:
            log.seek(max(log.seek(0, os.SEEK_END) - _LOG_TAIL, 0))
            lines = log.read().decode(errors="replace").strip().splitlines()
        return ": ".join([f"the process ended with {how}", *lines[-1:]])


def _resident(process: psutil.Process) -> int:
    try:
        return process.memory_info().rss
    except psutil.Error:
        return 0
