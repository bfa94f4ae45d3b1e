"""Offsets from UTC, and the days on which a place's clocks change."""

from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from simrisk.data.table import Floats, Mask, Table, listing

NAME_THE_ZONE = 'Name the place\'s clock, as in time_zone = "Europe/Paris"'


def _stamps(seconds: Floats) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(np.floor(seconds).astype(np.int64).astype("datetime64[s]"))


def _gap(later: pd.DatetimeIndex, earlier: pd.DatetimeIndex) -> Floats:
    return np.asarray((later - earlier).total_seconds(), dtype=np.float64)


def on_the_wall(table: Table, written: Floats, offsets: Floats) -> Floats:
    """Convert times to the place's clock. Those with no offset are taken to be on it."""
    marked = ~np.isnan(offsets)
    if table.zone is None:
        distinct = np.unique(offsets[marked])
        if len(distinct) > 1 or 0 in distinct or (marked.any() and not marked.all()):
            names = (
                f"UTC{'-' if o < 0 else '+'}{abs(o) // 3600:02.0f}:{abs(o) % 3600 / 60:02.0f}"
                for o in distinct
            )
            table.warn(
                f"times marked {listing(names)} are read as written. {NAME_THE_ZONE}, to have "
                "them converted to it."
            )
        return written
    instants = written[marked] - offsets[marked]
    utc = _stamps(instants)
    local = utc.tz_localize("UTC").tz_convert(table.zone).tz_localize(None)
    wall = written.copy()
    wall[marked] = instants + _gap(local, utc)
    return wall


def in_utc(zone: ZoneInfo, written: Floats, offsets: Floats) -> Floats:
    """Convert times to UTC. One with no offset in a repeated or skipped hour becomes NaN."""
    wall = _stamps(written)
    placed = wall.tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
    return written - np.where(np.isnan(offsets), _gap(wall, placed.tz_convert(None)), offsets)


def never_shown(zone: ZoneInfo, wall: Floats) -> Mask:
    """Mark the times that fall in an hour that the clocks skipped."""
    either = np.ones(len(wall), dtype=bool)
    return np.asarray(_stamps(wall).tz_localize(zone, ambiguous=either, nonexistent="NaT").isna())


def changes_within(zone: ZoneInfo, starts: Floats, length: float) -> Mask:
    """Mark the stretches of wall-clock time that take in a repeated or skipped hour."""

    def offset(seconds: float, fold: int) -> timedelta | None:
        moment = datetime(1970, 1, 1, tzinfo=zone) + timedelta(seconds=seconds)
        return moment.replace(fold=fold).utcoffset()

    return np.array([offset(s, 0) != offset(s + length - 1, 1) for s in starts], dtype=bool)
