"""Public names that are imported on first use, so that importing a package stays cheap."""

from collections.abc import Callable, Mapping
from importlib import import_module
from typing import Any


def lazy_exports(package: str, module_of_name: Mapping[str, str]) -> Callable[[str], Any]:
    """A module-level `__getattr__` for `package`."""

    def look_up(name: str) -> Any:
        if name not in module_of_name:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(import_module(f"{package}.{module_of_name[name]}"), name)

    return look_up
