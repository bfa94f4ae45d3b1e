"""What a program starts with: its arguments, and the files in its scratch folder."""

import codecs
import os
import shutil
import sys
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

from simrisk.plugin import InputError, read_bytes
from simrisk_adapters.expressions import Template
from simrisk_adapters.settings import checked

Name = str | Path

_WIDE = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}


class Command:
    """A program's command line, in which the study's files are named by absolute paths.

    ``local`` names the files that will be in the scratch folder, which are left as they are.
    """

    def __init__(self, command: Sequence[Name], folder: Path, local: Collection[str]) -> None:
        example = '["./queue", "--fast"], with an item for each argument, as no shell is used'
        if not checked("command", command, Sequence[Name], example):
            raise InputError(f"command is empty. Write it as command = {example}.")
        program, *rest = map(str, command)
        self._program = _program(program, folder)
        self._rest = [
            Template(text, f'command, argument "{text}"', "study")
            if "{{" in text
            else _anchored(text, folder, local)
            for text in rest
        ]
        self.names = {n for item in self._rest if isinstance(item, Template) for n in item.names}
        """The names that its placeholders use."""
        if "options" in self.names and self._program[0].lower().endswith((".bat", ".cmd")):
            raise InputError(
                "command passes options to a batch file, whose arguments Windows hands to a "
                "shell. Call the program itself, or pass the options in a template."
            )

    @property
    def files(self) -> list[Path]:
        """The program, and the files among its arguments."""
        texts = [self._program[-1], *(item for item in self._rest if isinstance(item, str))]
        return [Path(text) for text in texts if os.path.isabs(text) and os.path.isfile(text)]

    def arguments(self, values: Mapping[str, Any]) -> list[str]:
        rest = (item if isinstance(item, str) else item.render(values) for item in self._rest)
        return [*self._program, *rest]


def _program(name: str, folder: Path) -> list[str]:
    # Links are not followed: a virtual environment's Python is one.
    beside = folder / os.path.expanduser(name)
    found = None if os.path.dirname(name) else shutil.which(name)
    found = found or shutil.which(beside) or shutil.which(f"{beside}.exe")
    if os.path.isfile(beside) and beside.suffix == ".py" and (not found or os.name == "nt"):
        return [sys.executable, str(beside)]
    if found:
        return [os.path.abspath(found)]
    if os.path.isfile(beside):
        raise InputError(
            f"command: {beside} is not executable. Use chmod +x on it, or put its interpreter "
            "first in the command."
        )
    where = "" if os.path.dirname(name) else "on the PATH or "
    fix = "Give each argument as an item of its own" if " " in name else "Build or install it"
    raise InputError(
        f'command: there is no program "{name}" {where}in {folder}. {fix}, or correct the path, '
        "which is relative to the study file."
    )


def _anchored(text: str, folder: Path, local: Collection[str]) -> str:
    path = Path(text)
    if path.is_absolute() or any(path.is_relative_to(name) for name in local):
        return text
    # A bare word that happens to match a folder is more often a mode or a module than a path.
    marked = text.replace("\\", "/").startswith(("./", "../"))
    exists = os.path.exists if marked else os.path.isfile
    return str(folder / path) if exists(folder / path) else text


class Files:
    """The files that a run's folder starts with: copies and filled-in templates."""

    def __init__(self, files: Sequence[Name], templates: Mapping[str, Name], folder: Path) -> None:
        checked("files", files, Sequence[Name], '["layout.csv"]')
        checked("templates", templates, Mapping[str, Name], '{ "model.in" = "model.template" }')
        self._copies: dict[str, Path] = {}
        for name in files:
            source = Path(os.path.normpath(folder / name))
            if not source.exists():
                read_bytes(source)  # raises, with the nearest name
            inside = source != folder and source.is_relative_to(folder)
            self._copies[str(source.relative_to(folder)) if inside else source.name] = source
        self._templates: dict[str, tuple[Template, str]] = {}
        for name, template in templates.items():
            raw = read_bytes(folder / template)
            encoding = _WIDE.get(raw[:2], "utf-8")
            # The escapes carry the bytes of any other code page through unchanged.
            text = raw.decode(encoding, "surrogateescape")
            filler = Template(text, str(template), "study")
            self._templates[in_scratch("templates", name)] = filler, encoding
        self.names = [*self._copies, *self._templates]
        self.sources = [*self._copies.values(), *(folder / name for name in templates.values())]

    def write(self, scratch: Path, values: Mapping[str, Any]) -> None:
        for name in self.names:
            (scratch / name).parent.mkdir(parents=True, exist_ok=True)
        for name, source in self._copies.items():
            if source.is_dir():
                shutil.copytree(source, scratch / name, dirs_exist_ok=True)
            else:
                shutil.copy(source, scratch / name)
        for name, (template, encoding) in self._templates.items():
            text = template.render(values)
            (scratch / name).write_bytes(text.encode(encoding, "surrogateescape"))


def in_scratch(key: str, name: str) -> str:
    """Return a file's name, having checked that the file would belong to one run."""
    path = Path(name)
    if path.anchor or ".." in path.parts or not path.parts:
        raise InputError(
            f'{key}: "{name}" is outside the run\'s scratch folder, so runs would share it. Give a '
            "name relative to the folder in which the program starts."
        )
    return name
