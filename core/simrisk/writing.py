"""Changing several files together: all of them, or none."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from simrisk.errors import SimriskError


def move_all(moves: Iterable[tuple[Path, Path]]) -> None:
    """Rename each file. If one cannot be, as when Excel has it open, put the others back."""
    done: list[tuple[Path, Path]] = []
    try:
        for old, new in moves:
            old.replace(new)
            done.append((old, new))
    except BaseException as error:
        for source, target in reversed(done):
            with suppress(OSError):
                target.replace(source)
        if isinstance(error, OSError):
            raise _unwritable(new if old.suffix == ".partial" else old, error) from error
        raise


def write_all(texts: Mapping[Path, str]) -> None:
    """Replace files, so that a failure leaves all the old ones as they were."""
    partial, stale = (
        {path: path.with_name(f"{path.name}.{ending}") for path in texts}
        for ending in ("partial", "stale")
    )
    try:
        for path, text in texts.items():
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                partial[path].write_text(text, encoding="utf-8")
            except OSError as error:
                raise _unwritable(path, error) from error
        away = [(path, stale[path]) for path in texts if path.is_file()]
        move_all(away + [(partial[path], path) for path in texts])
        _remove(stale.values())
    finally:
        _remove(partial.values())


def _remove(paths: Iterable[Path]) -> None:
    for path in paths:
        with suppress(OSError):
            path.unlink()


def _unwritable(path: Path, error: OSError) -> SimriskError:
    return SimriskError(
        f"Cannot write {path}: {error.strerror}. Close any program that has it open, such as "
        f"Excel, and make sure that {path.parent} is a folder with room in it. Then give the same "
        "command again. No file was changed, and no run is lost."
    )
