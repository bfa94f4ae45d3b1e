"""Options as messages, with their types and order kept."""

from collections.abc import Iterable, Mapping
from datetime import date, datetime, time
from typing import Any

from simrisk.plugin import InputError
from simrisk_adapters.grpc.v1 import run_pb2


def to_fields(table: Mapping[str, Any], place: str = "options") -> list[run_pb2.Field]:
    """Convert a table to messages. ``place`` names the table in an error."""
    fields = []
    for name, value in table.items():
        if not isinstance(name, str):
            raise InputError(f"{place} has the key {name!r}, which cannot be sent. Make it text.")
        fields.append(run_pb2.Field(name=name, value=to_value(value, f"{place}.{name}")))
    return fields


def from_fields(fields: Iterable[run_pb2.Field], place: str = "options") -> dict[str, Any]:
    table = {}
    for field in fields:
        if field.name in table:
            raise InputError(f'{place} has "{field.name:.80}" twice. Give each name once.')
        table[field.name] = _from_value(field.value, f"{place}.{field.name:.80}")
    return table


def to_value(value: object, place: str) -> run_pb2.Value:
    """Convert one value. ``place`` names it in an error."""
    match value:
        case None:
            return run_pb2.Value()
        case bool():
            return run_pb2.Value(boolean=value)
        case int() if -(2**63) <= value < 2**63:
            return run_pb2.Value(integer=value)
        case float():
            return run_pb2.Value(number=value)
        case str():
            return run_pb2.Value(text=value)
        case date() | time():
            return run_pb2.Value(moment=value.isoformat())
        case Mapping():
            return run_pb2.Value(table=run_pb2.Table(fields=to_fields(value, place)))
        case list() | tuple():
            items = [to_value(item, f"{place}[{n}]") for n, item in enumerate(value)]
            return run_pb2.Value(list=run_pb2.ValueList(values=items))
    if hasattr(value, "tolist"):
        return to_value(value.tolist(), place)
    raise InputError(
        f"{place} is {value!r:.80}, which cannot be sent. Use numbers of up to 64 bits, booleans, "
        "text, dates, lists and tables."
    )


def _from_value(value: run_pb2.Value, place: str) -> Any:
    match kind := value.WhichOneof("kind"):
        case None:
            return None
        case "table":
            return from_fields(value.table.fields, place)
        case "list":
            return [_from_value(v, f"{place}[{n}]") for n, v in enumerate(value.list.values)]
        case "moment":
            return _from_moment(value.moment, place)
    return getattr(value, kind)


def _from_moment(text: str, place: str) -> date | time:
    try:
        if "T" in text:
            return datetime.fromisoformat(text)
        return time.fromisoformat(text) if ":" in text else date.fromisoformat(text)
    except ValueError:
        raise InputError(
            f'{place} is the moment {text!r:.80}. Write it as in "2025-03-01T07:30:00".'
        ) from None
