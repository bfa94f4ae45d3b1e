"""The result of a study, and its stored form."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any, Self

from simrisk.analysis.findings import Findings, OutputResult
from simrisk.inputs.base import FittedInput
from simrisk.report.verdict import input_warnings, verdict

if TYPE_CHECKING:
    import pandas as pd

FORMAT = 1


@dataclass(frozen=True, repr=False)
class Result:
    """What a study found. Print it for the verdict in words."""

    outputs: dict[str, OutputResult]
    inputs: Mapping[str, FittedInput] = field(compare=False)
    warnings: list[str]
    runs: int
    method: str
    seed: int
    failed_runs: int = 0

    @classmethod
    def of(cls, findings: Findings, *, runs: int, method: str, seed: int) -> Self:
        warnings = input_warnings(findings.inputs) + findings.warnings
        return cls(findings.outputs, findings.inputs, warnings, runs, method, seed)

    def to_dict(self) -> dict[str, Any]:
        """The content of result.json."""
        content = {
            "format": FORMAT,
            "method": self.method,
            "seed": self.seed,
            "runs": self.runs,
            "failed_runs": self.failed_runs,
            "warnings": self.warnings,
            "inputs": {name: fitted.summary() for name, fitted in self.inputs.items()},
            "outputs": {name: asdict(output) for name, output in self.outputs.items()},
        }
        plain: dict[str, Any] = json.loads(json.dumps(content, allow_nan=False))
        return plain

    def to_frame(self) -> "pd.DataFrame":
        """One row per output, indexed by its name."""
        import pandas as pd

        rows = {name: _flat(output) for name, output in self.outputs.items()}
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("output")

    def __repr__(self) -> str:
        return verdict(self.outputs, self.inputs, self.warnings, self.runs)


def _flat(output: OutputResult) -> dict[str, Any]:
    row: dict[str, Any] = {}
    for key, value in asdict(output).items():
        if key == "contributions":
            row |= {f"contribution_{name}": share for name, share in value.items()}
        elif key == "bias":
            row |= {f"bias_{name}": entry for name, entry in (value or {}).items()}
        elif isinstance(value, tuple):
            row |= {f"{key}_low": value[0], f"{key}_high": value[1]}
        elif isinstance(value, float):
            row[key] = value
    return row
