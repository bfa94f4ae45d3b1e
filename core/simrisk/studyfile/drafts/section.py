"""A drafted section, and its text."""

import re
import textwrap
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, Literal

from simrisk.report.text import plain
from simrisk.studyfile.drafts.columns import words
from simrisk.studyfile.parsers import shown

DRAFTED_UNIT = "minutes"


@dataclass
class Draft:
    name: str
    keys: dict[str, Any]
    questions: list[str] = field(default_factory=list)
    kind: Literal["inputs", "observed", "daily"] = "inputs"

    def ask(self, question: str, **keys: Any) -> None:
        """Add a question, with the keys to add if its answer is yes."""
        lines = [f"\n{key} = {toml(value)}" for key, value in keys.items()]
        self.questions += [" ".join(question.split()) + "".join(lines)] if question else []

    def text(self, *, active: bool) -> str:
        lines = [f"[{self.kind}.{toml_key(self.name)}]"]
        lines += [f"{key} = {toml(value)}" for key, value in self.keys.items()]
        lines = lines if active else [f"# {line}" for line in lines]
        for question in dict.fromkeys(self.questions):
            prose, *keys = question.split("\n")
            lines += [comment(prose), *(f"# {plain(line)}" for line in keys)]
        return "\n".join(lines)


def section_name(column: str) -> str:
    return "_".join(words(re.sub(r"\(.*\)", "", column))) or "values"


def quoted(columns: Iterable[str]) -> str:
    """List the names of columns, so that one such as "left" is not read as part of a sentence."""
    return ", ".join(f'"{name}"' for name in columns)


def comment(text: str) -> str:
    wrapped = textwrap.wrap(plain(" ".join(text.split())), 96, break_on_hyphens=False)
    return "\n".join(f"# {line}" for line in wrapped)


def toml(value: object) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{toml_key(k)} = {toml(v)}" for k, v in value.items()) + " }"
    if isinstance(value, list):
        return f"[{', '.join(map(toml, value))}]"
    return "".join(c if c.isprintable() else f"\\U{ord(c):08x}" for c in shown(value))


def toml_key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else toml(name)
