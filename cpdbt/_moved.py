"""Paths that lead elsewhere: modules that have moved, and names that are imported on demand."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType

MOVED = {
    "cpdbt.cli.exports": "cpdbt.views.exports",
    "cpdbt.cli.summary": "cpdbt.views.summary",
    "cpdbt.files": "cpdbt.support.files",
    "cpdbt.limits": "cpdbt.support.limits",
    "cpdbt.notebook": "cpdbt.study.notebook",
    "cpdbt.parallel": "cpdbt.support.parallel",
    "cpdbt.plot": "cpdbt.views.plot",
    "cpdbt.report": "cpdbt.views.report",
    "cpdbt.storage": "cpdbt.views.storage",
    "cpdbt.style": "cpdbt.views.style",
    "cpdbt.wording": "cpdbt.views.wording",
}
# Pickles of release 0.2 name the monitor's modules by this path.
_OLD_MONITOR = "cpdbt.dynamics.monitor"


class _Forwarder(MetaPathFinder, Loader):
    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED or name.startswith(_OLD_MONITOR) else None

    def exec_module(self, module: ModuleType) -> None:
        # The same object under both names, so that no state is held twice.
        old = module.__name__
        sys.modules[old] = import_module(MOVED.get(old, old.replace(_OLD_MONITOR, "cpdbt.monitor")))


def forward_attributes(package: str, homes: dict[str, list[str]] | None = None) -> None:
    """Import a package's attributes at their first use: its modules, moved or not, and names.

    ``homes`` lists the names that each of the package's modules gives to it.
    """
    scope = vars(sys.modules[package])
    home_of = {name: home for home, names in (homes or {}).items() for name in names}

    def attribute(name: str) -> object:
        if name in home_of:
            scope[name] = getattr(import_module(f"{package}.{home_of[name]}"), name)
            return scope[name]
        if name.isidentifier() and not name.startswith("__") and find_spec(f"{package}.{name}"):
            return import_module(f"{package}.{name}")
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    scope["__getattr__"] = attribute
    scope["__dir__"] = lambda: sorted({*scope, *scope.get("__all__", ())})


# It goes first, or a moved package's modules would be loaded again under their old names.
sys.meta_path.insert(0, _Forwarder())
