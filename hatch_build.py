"""Build the C kernels along with the package. Where no compiler works, pip fetches one: the package `ziglang`."""

import runpy
import sysconfig
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class Kernels(BuildHookInterface):
    def _library(self) -> Path:
        compiler = runpy.run_path(str(Path(self.root, "pyomo_snd", "native", "compiler.py")))
        return compiler["library"](compiler["sources"]())

    def dependencies(self) -> list[str]:
        try:
            self._library()
        except OSError:
            return ["ziglang>=0.13"]
        return []

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        library = self._library()
        if version != "editable":
            build_data["force_include"][str(library)] = f"pyomo_snd/native/{library.name}"
            build_data["pure_python"] = False
            build_data["tag"] = "py3-none-" + sysconfig.get_platform().replace("-", "_").replace(".", "_")
