"""Importing an adapter's class on first use, since every command imports every plugin."""

from collections.abc import Callable
from importlib import import_module
from typing import Any


def lazy_class(package: str, module: str, name: str) -> Callable[[str], Any]:
    """Return a ``__getattr__`` for ``package``, which finds the class ``name`` in ``module``."""

    def find(attribute: str) -> Any:
        if attribute != name:
            raise AttributeError(f"module {package!r} has no attribute {attribute!r}")
        return getattr(import_module(f"{package}.{module}"), name)

    return find
