"""Telling whether a study file's simulator is the one that made some earlier runs."""

import hashlib
from collections.abc import Iterator, Mapping
from contextlib import suppress

from simrisk.studyfile import StudyFile


def simulator_digest(file: StudyFile) -> str:
    """Of [simulator] and the files that it names. What those import in turn is not seen."""
    section = file.content.get("simulator", {})
    digest = hashlib.sha256(repr((section, file.time_unit)).encode())
    for text in _texts({key: value for key, value in section.items() if key != "options"}):
        for name in (text, text.rpartition(":")[0]):  # as in "model.py:run"
            with suppress(OSError, ValueError):
                if (path := file.path.parent / name).is_file():
                    with path.open("rb") as content:
                        digest.update(hashlib.file_digest(content, "sha256").digest())
    return digest.hexdigest()


def _texts(value: object) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, Mapping | list):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from _texts(item)
