"""The kernels: the inner loops that are written in C, because a search runs them millions of times.

A kernel's source is a `.c` file beside the Python module that calls it. A function marked `KERNEL` there is an
attribute of `kernels` here, and is called with numbers and NumPy arrays:

    KERNEL Int count_dear(Int size, const double *cost, double above, bool *dear)
    kernels.count_dear(len(cost), cost, 100.0, dear)

An array that the kernel only reads (`const`) is converted if need be. One that it writes must have the right type.
Nothing checks lengths, so each kernel has one Python caller that makes its arrays. Other threads run meanwhile.
`compiler.py` builds the library: when the package is installed, and again after a source has changed.
"""

import ctypes
import re
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from pyomo_snd.arrays import Floats
from pyomo_snd.errors import UnsupportedError
from pyomo_snd.native import compiler

_NUMBERS = {"Int": ctypes.c_int64, "double": ctypes.c_double, "bool": ctypes.c_bool, "void": None}
_ARRAYS = {"Int": np.int64, "double": np.float64, "bool": np.bool_, "int8_t": np.int8}


class _Kernels:
    @cached_property
    def _sources(self) -> dict[Any, str]:
        return compiler.sources()

    @cached_property
    def _signatures(self) -> dict[str, tuple[str, str]]:
        """Each kernel's type and parameters, by its name."""
        found = re.findall(r"KERNEL (\w+) (\w+)\(([^)]*)\)", "".join(self._sources.values()))
        return {name: (kind, parameters) for kind, name, parameters in found}

    @cached_property
    def _library(self) -> ctypes.CDLL:
        try:
            return ctypes.CDLL(str(compiler.library(self._sources)))
        except OSError as error:
            raise UnsupportedError(f"the kernels of pyomo_snd cannot be loaded: {error}") from error

    def address(self, name: str) -> int:
        """Where a function is, so that it can be handed to a kernel."""
        return ctypes.cast(self._library[name], ctypes.c_void_p).value or 0

    def __getattr__(self, name: str) -> Callable[..., Any]:
        if name not in self._signatures:
            raise AttributeError(name)
        returned, declared = self._signatures[name]
        parameters = re.findall(r"(const )?(\w+) (\*?)\w+", declared)
        function = self._library[name]
        function.restype = _NUMBERS[returned]
        function.argtypes = [ctypes.c_void_p if pointer else _NUMBERS[kind] for _, kind, pointer in parameters]  # type: ignore[misc]
        arrays = [(at, _ARRAYS.get(kind), const) for at, (const, kind, pointer) in enumerate(parameters) if pointer]

        def call(*given: Any) -> Any:
            arguments, alive = list(given), []
            for at, dtype, is_read_only in arrays:
                alive.append(array := np.ascontiguousarray(given[at], dtype))
                if array is not given[at] and not is_read_only:
                    raise TypeError(f"argument {at + 1} of {name} must be a contiguous array of {dtype}")
                arguments[at] = array.ctypes.data
            return function(*arguments)

        setattr(self, name, call)
        return call


kernels = _Kernels()


def uniform(count: int, seed: int) -> Floats:
    """Random numbers from 0 to 1. Importing NumPy's own generators would take as long as a small solve."""
    kernels.uniforms(count, seed, numbers := np.empty(count))
    return numbers
