"""Parquet files, which need the extra ``parquet``."""

from collections.abc import Sequence

import pandas as pd

from simrisk.data.frames import positions
from simrisk.data.limits import check_cells, check_unpacked
from simrisk.errors import InputError


def is_parquet(raw: bytes) -> bool:
    """Tell whether the file starts with Parquet's mark and is not text that happens to."""
    return raw.startswith(b"PAR1") and (raw.endswith(b"PAR1") or b"\0" in raw[:4096])


def read_parquet(raw: bytes, name: str, columns: Sequence[str] | None) -> pd.DataFrame:
    """Read a Parquet file, unpacking only the columns that are needed. None stands for all."""
    try:
        import pyarrow
        from pyarrow import parquet
    except ImportError as error:
        raise InputError(
            f'{name} is a Parquet file. To read it, run pip install "simrisk[parquet]", or save '
            "it as CSV."
        ) from error
    try:
        file = parquet.ParquetFile(pyarrow.BufferReader(raw))
        names = file.schema_arrow.names
        used = [names[position] for position in positions(names, columns or names, name)]
        groups = map(file.metadata.row_group, range(file.metadata.num_row_groups))
        chunks = [
            chunk
            for group in groups
            for chunk in map(group.column, range(group.num_columns))
            if any(f"{chunk.path_in_schema}.".startswith(f"{each}.") for each in used)
        ]
        check_cells(name, sum(chunk.num_values for chunk in chunks))
        check_unpacked(name, sum(chunk.total_uncompressed_size for chunk in chunks))
        # As a dictionary, a text that fills a million rows is held once.
        texts = [chunk.path_in_schema for chunk in chunks if chunk.physical_type == "BYTE_ARRAY"]
        file = parquet.ParquetFile(pyarrow.BufferReader(raw), read_dictionary=set(texts))
        frame: pd.DataFrame = file.read(used, use_threads=False).to_pandas(
            ignore_metadata=True, integer_object_nulls=True, use_threads=False
        )
    except (pyarrow.ArrowException, OSError) as error:
        raise InputError(f"{name} cannot be read as Parquet ({error}). Save it again.") from error
    return frame
