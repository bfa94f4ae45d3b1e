"""A result as files, and the content of result.json as typed messages."""

import threading
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from simrisk.report.files import result_files
from simrisk.report.page import Origin
from simrisk_adapters.grpc.v1 import result_pb2 as pb
from simrisk_adapters.grpc.v1.run_pb2 import Numbers

if TYPE_CHECKING:
    from simrisk import Result

VERDICT = "report.txt"
RESULT = "result.json"

_MEDIA_TYPES = {
    "json": "application/json",
    "csv": "text/csv; charset=utf-8",
    "html": "text/html; charset=utf-8",
}

_DRAWING = threading.Lock()  # matplotlib's settings are global, and studies end in many threads

Content = Mapping[str, Any]


@dataclass(frozen=True)
class ReportFile:
    name: str
    media_type: str
    content: bytes


def report_files(result: "Result") -> list[ReportFile]:
    """What GetReport sends. ``run --server`` prints the verdict and saves all the others."""
    with _DRAWING:
        texts = list(result_files(result, Origin()))
    return [
        ReportFile(VERDICT, "text/plain; charset=utf-8", str(result).encode()),
        *(ReportFile(name, _MEDIA_TYPES[name.partition(".")[2]], t.encode()) for name, t in texts),
    ]


def result_message(content: Content) -> pb.Result:
    return pb.Result(
        runs=content["runs"],
        warnings=content["warnings"],
        inputs={name: input_message(entry) for name, entry in content["inputs"].items()},
        outputs=_outputs(content["outputs"]),
        scenarios={
            name: pb.ScenarioResult(
                outputs=_outputs(case["outputs"]), differences=_outputs(case["differences"])
            )
            for name, case in content["scenarios"].items()
        },
    )


def input_message(entry: Content) -> pb.FittedInput:
    return pb.FittedInput(
        fit=entry["fit"],
        observations=entry["observations"],
        parameters={
            name: Numbers(values=value if isinstance(value, list) else [value])
            for name, value in entry["parameters"].items()
        },
        warnings=entry["warnings"],
        mean=entry.get("mean"),
        cycles=entry.get("cycles"),
    )


def _outputs(outputs: Mapping[str, Content]) -> dict[str, pb.OutputResult]:
    return {
        name: pb.OutputResult(
            estimate=output["estimate"],
            interval=_interval(*output["interval"]),
            replication_interval=_interval(*output["replication_interval"]),
            simulation_variance=output["simulation_variance"],
            input_variance=output["input_variance"],
            input_variance_se=output["input_variance_se"],
            mse=output["mse"],
            contributions=output["contributions"],
            bias=_bias(output["bias"]) if output["bias"] else None,
        )
        for name, output in outputs.items()
    }


def _interval(low: float, high: float) -> pb.Interval:
    return pb.Interval(low=low, high=high)


def _bias(bias: Content) -> pb.Bias:
    return pb.Bias(
        estimate=bias["estimate"],
        standard_error=bias["standard_error"],
        threshold=bias["threshold"],
        p_value=bias["p_value"],
        verdict=pb.BiasVerdict.Value(f"BIAS_VERDICT_{bias['verdict'].upper()}"),
    )
