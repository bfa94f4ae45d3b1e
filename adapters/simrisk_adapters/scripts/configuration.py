"""Changing one value in a model's configuration: in the object, or in the file as it is read."""

import builtins
import configparser
import io
import json
import os
import tomllib
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from importlib import import_module
from pathlib import Path
from typing import Any

from simrisk.plugin import InputError, suggest
from simrisk_adapters.python.guard import replace
from simrisk_adapters.scripts import toml_text

Keys = tuple[str | int, ...]


def is_configuration(file: str) -> bool:
    return file.lower().endswith((".json", ".toml", ".yaml", ".yml", ".ini", ".cfg"))


def changed(name: str, holder: Any, keys: Keys, value: object) -> Any:
    """Set the item or attribute to which ``keys`` lead, and return ``holder``."""
    inner = holder
    for key in keys[:-1]:
        inner = _member(name, inner, key)
    _member(name, inner, keys[-1])
    if isinstance(inner, configparser.SectionProxy):
        inner[str(keys[-1])] = str(value)
    elif hasattr(inner, "__setitem__"):
        inner[keys[-1]] = value
    else:
        object.__setattr__(inner, str(keys[-1]), value)  # even a frozen dataclass's
    return holder


def _member(name: str, holder: Any, key: str | int) -> Any:
    try:
        return holder[key] if hasattr(holder, "__getitem__") else getattr(holder, str(key))
    except (LookupError, AttributeError, TypeError):
        known = holder if isinstance(holder, Mapping) else getattr(holder, "__dict__", ())
        raise InputError(f'{name}: there is no "{key}". {suggest(key, map(str, known))}') from None


def read_keys(setting: str, path: Path, keys: Keys) -> Keys:
    """Check that a file has a value at ``keys``, and return them."""
    changed(f"{setting}, in {path.name}", _load(path), keys or ("",), 0)
    return keys


def as_changed(path: Path, changes: Sequence[tuple[Keys, object]]) -> str:
    """Return the text that a file would have with these values."""
    content = _load(path)
    for keys, value in changes:
        changed(path.name, content, keys, value)
    match path.suffix.lower():
        case ".json":
            return json.dumps(content)
        case ".yaml" | ".yml":
            return str(import_module("yaml").safe_dump(content, sort_keys=False))
        case ".toml":
            lines = {toml_text.key(name): toml_text.value(item) for name, item in content.items()}
            if None in lines.values():
                raise InputError(
                    f"{path.name} has dates or times. Name the variable that holds it."
                )
            return "".join(f"{name} = {item}\n" for name, item in lines.items())
    content.write(text := io.StringIO())
    return text.getvalue()


def _load(path: Path) -> Any:
    try:
        text = path.read_text("utf-8-sig")
        match path.suffix.lower():
            case ".json":
                return json.loads(text)
            case ".yaml" | ".yml":
                return import_module("yaml").safe_load(text)
            case ".toml":
                return tomllib.loads(text)
        parser = configparser.RawConfigParser()
        parser.optionxform = str  # type: ignore[assignment, method-assign]
        parser.read_string(text)
    except Exception as error:
        raise InputError(f"{path.name} cannot be read: {error}.") from None
    return parser


def serve(texts: Mapping[Path, str], opened: set[Path], undo: ExitStack) -> None:
    """Have these files read as these texts, and note those that are, until ``undo`` is closed."""
    original = io.open

    def open_changed(file: Any, mode: str = "r", *args: Any, **kwargs: Any) -> Any:
        is_read = isinstance(file, str | os.PathLike) and not set(mode) & set("wax+")
        if not is_read or (path := Path(file).resolve()) not in texts:
            return original(file, mode, *args, **kwargs)
        opened.add(path)
        return io.BytesIO(texts[path].encode()) if "b" in mode else io.StringIO(texts[path])

    replace(undo, builtins, "open", open_changed)
    replace(undo, io, "open", open_changed)
