"""Surveying a script in a copy of its folder, in a process of its own."""

import ast
import json
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice
from pathlib import Path
from typing import Any

import psutil

from simrisk.plugin import InputError
from simrisk_adapters.python.sources import Sources

_SECONDS = 150
_MOST_FILES, _MOST_BYTES = 5000, 300_000_000


def draft_by_running(script: str, folder: Path, **settings: Any) -> str:
    """Return a study drafted from some runs. Raise `InputError` if the script cannot be run."""
    sources = Sources(script, folder)
    is_file = (folder / os.path.expanduser(script)).is_file()
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as name:
        scratch = Path(name).resolve()

        def moved(path: Path) -> Path:
            return scratch / "copy" / path.relative_to(path.anchor)

        moved(folder).mkdir(parents=True)
        own = [source.path for source in sources if is_file or source.path.is_relative_to(folder)]
        for file in _within_limits(chain(own, _neighbours(sources, folder))):
            moved(file).parent.mkdir(parents=True, exist_ok=True)
            with suppress(OSError):
                shutil.copyfile(file, moved(file))
        request = {
            "script": str(moved(sources.main.path)) if is_file else script,
            "folder": str(moved(folder)),
            "written": script,
            "data": sorted(file.stem for file in folder.glob("*.csv")),
        }
        answer = scratch / "answer.json"
        _execute([json.dumps(request | settings), str(answer)], moved(folder))
        if not answer.is_file():
            raise InputError(f"It crashed, or did not stop within {_SECONDS} seconds.")
        found = json.loads(answer.read_text("utf-8"))
    if "error" in found:
        raise InputError(found["error"].replace(str(scratch / "copy"), ""))
    return str(found["draft"])


def _neighbours(sources: Sources, folder: Path) -> Iterator[Path]:
    """Yield the files that the script names, then the others in its folders."""
    texts = {p.node.value for p in sources.places() if isinstance(p.node, ast.Constant)}
    named = []
    for text in sorted(text for text in texts if isinstance(text, str) and text.strip("./\\ ")):
        for base in (sources.folder, folder):
            with suppress(OSError, ValueError):
                if not Path(text).is_absolute() and (base / text).exists():
                    named.append(Path(os.path.normpath(base / text)))
    yield from filter(Path.is_file, named)
    for top in [*filter(Path.is_dir, named), *reversed(sources.roots)]:
        for here, folders, files in os.walk(top):
            if "pyvenv.cfg" in files:
                folders.clear()
            folders[:] = [
                f for f in folders if f[0] != "." and f not in ("__pycache__", "node_modules")
            ]
            yield from (Path(here, file) for file in files)


def _within_limits(files: Iterator[Path]) -> Iterator[Path]:
    left = _MOST_BYTES
    for file in dict.fromkeys(islice(files, _MOST_FILES)):
        with suppress(OSError):
            if file.is_file() and (size := file.stat().st_size) <= left:
                left -= size
                yield file


def _execute(arguments: list[str], folder: Path) -> None:
    command = [sys.executable, "-P", "-m", __name__, *arguments]
    quiet: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
    process = psutil.Popen(command, cwd=folder, **quiet)
    try:
        with suppress(psutil.TimeoutExpired):
            process.wait(_SECONDS)
    finally:
        with suppress(psutil.Error):
            for each in [*process.children(recursive=True), process]:
                each.kill()


def _answer(request: dict[str, Any]) -> dict[str, str]:
    from simrisk_adapters.scripts.drafting.draft import draft_from
    from simrisk_adapters.scripts.drafting.survey import survey
    from simrisk_adapters.scripts.program import Settings

    written, data = request.pop("written"), request.pop("data")
    try:
        found = survey(Settings(folder=Path(request.pop("folder")), **request))
    except InputError as error:
        return {"error": str(error)}
    return {"draft": draft_from(found, written, data)}


if __name__ == "__main__":
    Path(sys.argv[2]).write_text(json.dumps(_answer(json.loads(sys.argv[1]))), "utf-8")
    os._exit(0)  # a thread that the model started must not hold up the end
