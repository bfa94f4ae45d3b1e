"""A result as files, and the content of result.json as typed messages."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from google.protobuf.message import Message

from simrisk import Result
from simrisk._execution import result_texts
from simrisk_adapters.grpc.v1 import result_pb2 as pb
from simrisk_adapters.grpc.v1.run_pb2 import Numbers
from simrisk_adapters.grpc.values import to_value

VERDICT = "report.txt"
RESULT = "result.json"

_MEDIA_TYPES = {
    "json": "application/json",
    "csv": "text/csv; charset=utf-8",
}

M = TypeVar("M", bound=Message)
Content = Mapping[str, Any]


@dataclass(frozen=True)
class ReportFile:
    name: str
    media_type: str
    content: bytes


def report_files(result: Result) -> list[ReportFile]:
    """Make GetReport's files, but for the page. ``run --server`` prints the first, the verdict."""
    texts = result_texts(result).items()
    return [
        ReportFile(VERDICT, "text/plain; charset=utf-8", str(result).encode()),
        *(ReportFile(name, _MEDIA_TYPES[name.partition(".")[2]], t.encode()) for name, t in texts),
    ]


def result_message(content: Content) -> pb.Result:
    """Convert the content of result.json."""
    return pb.Result(
        runs=content["runs"],
        warnings=content["warnings"],
        level=content.get("level", 0.95),
        curves=_curves(content),
        choice=_choice(content["choice"]) if content.get("choice") else None,
        validation={name: _validation(own) for name, own in _entries(content, "validation")},
        calibration={name: _calibration(own) for name, own in _entries(content, "calibration")},
        inputs={name: input_message(entry) for name, entry in content["inputs"].items()},
        outputs=_outputs(content["outputs"]),
        scenarios={
            name: pb.ScenarioResult(
                outputs=_outputs(case["outputs"]),
                differences=_outputs(case["differences"]),
                curves=_curves(case),
            )
            for name, case in content["scenarios"].items()
        },
    )


def input_message(entry: Content) -> pb.FittedInput:
    """Convert a fitted input's summary."""
    parameters = {
        name: Numbers(values=value if isinstance(value, list) else [value])
        for name, value in entry["parameters"].items()
    }
    return _message(pb.FittedInput, entry, parameters=parameters)


def _entries(content: Content, key: str) -> Iterable[tuple[str, Content]]:
    """Return a table's entries. A result that was stored by an earlier release may lack it."""
    return (content.get(key) or {}).items()


def _choice(entry: Content) -> pb.Choice:
    by_level = {
        key: {level: pb.ScenarioNames(names=names) for level, names in _entries(entry, key)}
        for key in ("by_scale", "candidates_by_scale")
    }
    return _message(pb.Choice, entry, **by_level)


def _validation(entry: Content) -> pb.Validation:
    low, high = entry["interval"]
    verdict = f"VALIDATION_VERDICT_{entry['verdict'].upper()}"
    return _message(pb.Validation, entry, interval=pb.Interval(low=low, high=high), verdict=verdict)


def _calibration(entry: Content) -> pb.Calibration:
    low, high = entry["interval"]
    interval = pb.Interval(low=low, high=high) if {type(low), type(high)} <= {int, float} else None
    return pb.Calibration(estimate=to_value(entry["estimate"], "estimate"), interval=interval)


def _curves(content: Content) -> dict[str, pb.Curve]:
    return {
        name: _message(
            pb.Curve,
            {
                key: [math.nan if x is None else x for x in entries]
                for key, entries in curve.items()
            },
            index=map(str, curve["index"]),
        )
        for name, curve in content.get("curves", {}).items()
    }


def _outputs(outputs: Mapping[str, Content]) -> dict[str, pb.OutputResult]:
    return {name: _output(output) for name, output in outputs.items()}


def _output(output: Content) -> pb.OutputResult:
    intervals = {
        key: pb.Interval(low=output[key][0], high=output[key][1])
        for key in ("interval", "replication_interval", "prediction_interval")
        if key in output
    }
    if bias := output["bias"]:
        bias = _message(pb.Bias, bias, verdict=f"BIAS_VERDICT_{bias['verdict'].upper()}")
    return _message(
        pb.OutputResult,
        output,
        bias=bias or None,
        ahead=_ahead(output["ahead"]) if output.get("ahead") else None,
        defined_share=output.get("defined_share", 1),
        **intervals,
    )


def _ahead(entry: Content) -> pb.Ahead:
    low, high = entry["interval"]
    return _message(pb.Ahead, entry, interval=pb.Interval(low=low, high=high))


def _message(kind: type[M], content: Content, **converted: Any) -> M:
    """Fill a message's fields from the keys of the same names, or from ``converted``."""
    return kind(
        **{field.name: content.get(field.name) for field in kind.DESCRIPTOR.fields} | converted
    )
