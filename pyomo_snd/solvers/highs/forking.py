"""Keeping HiGHS usable in a forked process.

HiGHS keeps its worker threads between solves. A forked child inherits their records but not the threads, and would
wait for them for ever. So they are ended before each fork, and HiGHS starts new ones when it next needs them.
"""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_this_thread = threading.local()


def end_workers_before_each_fork() -> None:
    """Ask for that once. It also covers HiGHS as used by Pyomo or by the user's own code."""
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(before=_end_workers)


@contextmanager
def workers_in_use() -> Iterator[None]:
    """Keep the workers for the length of a solve, in which a user's callback may fork."""
    earlier, _this_thread.is_solving = getattr(_this_thread, "is_solving", False), True
    try:
        yield
    finally:
        _this_thread.is_solving = earlier


def _end_workers() -> None:
    if (highs := getattr(sys.modules.get("highspy"), "Highs", None)) and not getattr(_this_thread, "is_solving", False):
        highs.resetGlobalScheduler(True)
