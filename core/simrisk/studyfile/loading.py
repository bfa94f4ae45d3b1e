"""From a file to a `StudyFile`, with every mistake put in the file's own terms."""

import os
import re
import tomllib
from pathlib import Path
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from simrisk.data.text import decode, read_bytes
from simrisk.errors import InputError
from simrisk.limits import check_nesting, too_deep
from simrisk.studyfile.normalize import normalized
from simrisk.studyfile.parsers import shown
from simrisk.studyfile.study_file import FORMAT, StudyFile

_SECTION_DEPTHS = {
    **dict.fromkeys(("inputs", "daily", "pooled", "observed", "calibrate"), 2),
    **dict.fromkeys(("simulator", "ccd", "collect", "scenarios", "grid", "scale", "choose"), 1),
}
_EXPECTED = {
    "int_type": "a whole number, without quotes",
    "float_type": "a number, without quotes",
    "string_type": "text in quotes",
    "bool_type": "true or false, without quotes",
    "dict_type": "a table of keys and values",
    "model_type": "a section of keys and values",
}


def load(path: str | os.PathLike[str]) -> StudyFile:
    """Read a study file and check its keys. Any fault in it is an `InputError`."""
    path = Path(path)
    try:
        content = _parse(normalized(decode(read_bytes(path), str(path))), path)
    except RecursionError:
        raise too_deep(str(path)) from None
    return from_content(content, path)


def from_content(content: dict[str, Any], path: Path) -> StudyFile:
    """Check keys and values as if they had been read from ``path``."""
    check_nesting(str(path), content)
    version = content.get("format")
    if isinstance(version, int) and version > FORMAT:
        raise InputError(
            f"{path} has format = {version}, and this simrisk reads format {FORMAT}. "
            "Upgrade simrisk."
        )
    try:
        context = {"path": path.absolute(), "content": content}
        return StudyFile.model_validate(content, context=context)
    except ValidationError as error:
        raise InputError("\n".join(f"{path}{explain(e)}" for e in error.errors())) from error


def _parse(text: str, path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except ValueError as error:  # which a whole number of thousands of digits is too
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().split("\n")[-1]
        if re.search("[\u2018\u2019\u201c\u201d\u201e]", line):
            fix = 'Replace the curly quotes with straight ones (").'
        elif "\\" in line:
            fix = "Write paths with / in place of \\."
        elif "overwrite" in str(error) or "twice" in str(error):
            fix = "Give each key and section once."
        else:
            fix = "Write key = value, with text in quotes and each { } on one line."
        raise InputError(
            f"{path} is not valid TOML: {error}.\n    {line.strip()[:200]}\n{fix}"
        ) from error


def explain(error: ErrorDetails) -> str:
    """Word what follows the file's name in a message: the section, the key and the fault."""
    keys = [str(key) for key in error["loc"]]
    depth = _SECTION_DEPTHS.get(keys[0], 0) if keys else 0
    section, key = ".".join(keys[:depth]), ".".join(keys[depth:])
    place = (f", [{section}]" if section else "") + (f", {key}" if key else "")
    if error["type"] == "value_error":
        return f"{place}: {error['ctx']['error']}"
    if error["type"] == "missing":
        return f"{place}: this key is required. Add it."
    expected = _EXPECTED.get(error["type"]) or error["msg"].removeprefix("Input should be ")
    return f"{place}: {shown(error['input'])} should be {expected}."
