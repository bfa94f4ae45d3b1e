"""The most that is read. Each is checked before the memory is spent."""

from simrisk.errors import InputError

MOST_BYTES = 500_000_000
MOST_UNPACKED_BYTES = 1_000_000_000
MOST_CELLS = 100_000_000

_FIX = "Save only the columns and dates that the study needs."


def check_bytes(name: str, size: int) -> None:
    if size > MOST_BYTES:
        raise InputError(f"{name} has {size:,} bytes, and the limit is {MOST_BYTES:,}. {_FIX}")


def check_unpacked(name: str, size: int) -> None:
    if size > MOST_UNPACKED_BYTES:
        raise InputError(
            f"{name} unpacks to {size:,} bytes, and the limit is {MOST_UNPACKED_BYTES:,}. {_FIX}"
        )


def check_cells(name: str, cells: int) -> None:
    if cells > MOST_CELLS:
        raise InputError(
            f"{name} spans {cells:,} cells, empty ones included, and the limit is "
            f"{MOST_CELLS:,}. {_FIX}"
        )
