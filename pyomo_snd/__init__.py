"""Sensor network design for process plants, as composable Pyomo models.

Importing the package registers `SolverFactory("snd")` and `TransformationFactory("snd.explicit")`.
The names in `__init__.pyi` are the whole public interface. Each is imported when it is first used, which keeps
start-up quick.
"""

import lazy_loader

import pyomo_snd.plugins  # noqa: F401

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
