"""The keys of an [inputs.NAME] section as the arguments of a function."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic import ValidationError

from simrisk.errors import InputError
from simrisk.studyfile import parsers
from simrisk.studyfile.fitting import fit_section
from simrisk.studyfile.keys import InputSection
from simrisk.studyfile.loading import explain


def fit_table(
    data: pd.DataFrame | str | os.PathLike[str], *, time_unit: str | None = None, **keys: Any
) -> Any:
    """Fit an input to a DataFrame or a data file, as a study file would.

    Parameters
    ----------
    data
        A DataFrame, or the path of delimited text, a workbook or a Parquet file.
    time_unit
        The simulator's clock: "seconds", "minutes", "hours" or "days". Needed if the data hold
        dates or durations, or if ``unit`` is given.
    **keys
        Those of an ``[inputs.NAME]`` section, such as ``values``, ``times``, ``where`` and ``fit``.

    Returns
    -------
    The fitted input; with ``by``, a dict of them by class. Its ``source.left_out`` counts the rows
    not used, by reason, and its ``warnings`` say what was assumed.

    Examples
    --------
    >>> calls = pd.DataFrame({"talk": ["0:02:00", "0:04:30", "0:01:00", "0:04:30"]})
    >>> fit_table(calls, time_unit="minutes", values="talk", fit="exponential").mean()
    3.0
    """
    if not isinstance(data, pd.DataFrame | str | os.PathLike):
        raise InputError(
            f"data must be a DataFrame or a path, not a {type(data).__name__}. For a list of "
            "numbers, use fit_distribution."
        )
    source = data if isinstance(data, pd.DataFrame) else Path(data)
    given = {key: _plain(value) for key, value in keys.items() if value is not None}
    name = source.name if isinstance(source, Path) else "the DataFrame"
    try:
        section = InputSection.model_validate(given | {"data": name})
        unit = None if time_unit is None else parsers.unit(str(time_unit))
    except ValidationError as error:
        raise InputError("\n".join(f"fit_table{explain(e)}" for e in error.errors())) from error
    except ValueError as error:
        raise InputError(f"fit_table, time_unit: {error}") from error
    if section.needs_time_unit and unit is None:
        raise InputError('Name the simulator\'s clock, as in time_unit="minutes".')
    if section.joint_with:
        raise InputError("fit_table has no joint_with. Pass the fitted inputs to fit_joint.")
    fits = fit_section(section, source, unit)
    return fits if section.by else fits[""]


def _plain(value: object) -> object:
    """Convert a value to the types that TOML has."""
    if isinstance(value, Mapping):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple | range | np.ndarray | pd.Index | pd.Series):
        return [_plain(each) for each in value]
    if isinstance(value, np.datetime64):
        return pd.Timestamp(value)
    return value.item() if isinstance(value, np.generic) else value
