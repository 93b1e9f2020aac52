"""Modules that have moved since release 1 can still be imported from where they were."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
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


class _Forwarder(MetaPathFinder, Loader):
    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        # The same object under both names, so that no state is held twice.
        sys.modules[module.__name__] = import_module(MOVED[module.__name__])


def forward_attributes(package: str) -> None:
    """Let ``cpdbt.style`` and its like be reached as attributes, without importing them."""

    def moved_module(name: str) -> ModuleType:
        if f"{package}.{name}" not in MOVED:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return import_module(f"{package}.{name}")

    vars(sys.modules[package])["__getattr__"] = moved_module


sys.meta_path.append(_Forwarder())
