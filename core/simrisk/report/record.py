"""The findings of a study as data, and their stored form."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from simrisk.analysis.calibration import Calibration
from simrisk.analysis.choice import Choice
from simrisk.analysis.collection import CollectionPlan
from simrisk.analysis.comparison import ScenarioResult
from simrisk.analysis.curves import Curve
from simrisk.analysis.output_result import OutputResult
from simrisk.analysis.remedies import Remedy
from simrisk.analysis.settling import WarmUp
from simrisk.analysis.validation import Validation
from simrisk.designs.scenarios import FactorRange, GridPoint
from simrisk.designs.table import Design
from simrisk.inputs.fitted import FittedInput

FORMAT = 1
_TEXTS = ("caveats", "caveat_codes")


@dataclass(frozen=True, repr=False)
class ResultRecord:
    """The findings of a study, as the verdict, the report and the files read them."""

    outputs: dict[str, OutputResult]
    """With scenarios, those of the baseline."""
    scenarios: dict[str, ScenarioResult]
    inputs: Mapping[str, FittedInput] = field(compare=False)
    designs: Mapping[str, Design] = field(compare=False)
    warnings: list[str]
    runs: int
    method: str
    seed: int
    failed_runs: int = 0
    plans: dict[str, CollectionPlan] = field(default_factory=dict)
    """Those that a study file asked for, by output."""
    curves: dict[str, Curve] = field(default_factory=dict)
    choice: Choice | None = None
    level: float = 0.95
    gridded: bool = False
    warm_up: WarmUp | None = None
    """The lead-in, if the study has one."""
    validation: dict[str, Validation] = field(default_factory=dict)
    """Each observed output beside the log."""
    calibration: dict[str, Calibration] = field(default_factory=dict)
    remedies: list[Remedy] = field(default_factory=list)
    """If the model differs from the log, what a factor on each input would mend."""
    ahead: int | None = None
    """The calendar days after the log that were asked about."""
    points: Mapping[str, GridPoint] = field(default_factory=dict, compare=False)
    """By candidate, its place in the grid."""

    @property
    def differing(self) -> list[str]:
        """The outputs in which the model differs from the log."""
        return [name for name, found in self.validation.items() if found.verdict == "differs"]

    @property
    def matched(self) -> set[str]:
        """The outputs from which settings were calibrated."""
        return {name for each in self.calibration.values() for name in each.match}

    @property
    def sources(self) -> dict[str, FittedInput | Calibration | FactorRange]:
        """All that an output's ``contributions`` name: inputs, calibrated settings and ranges."""
        settings = {each.source: each for each in self.calibration.values()}
        ranges = {each.source: each for case in self.scenarios.values() for each in case.ranges}
        return {**self.inputs, **settings, **ranges}

    @property
    def focus(self) -> str | None:
        """The scenario that is shown in full: the likeliest best, or else the baseline."""
        best = self.choice.possibly_best if self.choice else []
        return next(iter([*best, *self.scenarios]), None)

    def in_focus(self) -> "ResultRecord":
        """Return the record with that scenario's outputs and curves in place of the baseline's."""
        if self.focus is None:
            return self
        case = self.scenarios[self.focus]
        return replace(self, outputs=case.outputs, curves=case.curves)

    def to_dict(self) -> dict[str, Any]:
        """Return the content of result.json."""
        content = {
            "format": FORMAT,
            "method": self.method,
            "seed": self.seed,
            "runs": self.runs,
            "failed_runs": self.failed_runs,
            "warnings": self.warnings,
            "inputs": {name: fitted.summary() for name, fitted in self.inputs.items()},
            "outputs": {name: _record(output) for name, output in self.outputs.items()},
            "scenarios": {name: _scenario(case) for name, case in self.scenarios.items()},
            "plans": {name: asdict(plan) for name, plan in self.plans.items()},
            "level": self.level,
            "curves": {name: _curve(curve) for name, curve in self.curves.items()},
            "choice": self.choice and _record(self.choice),
            "validation": {name: asdict(found) for name, found in self.validation.items()},
            "calibration": {name: asdict(found) for name, found in self.calibration.items()},
            "ahead": self.ahead,
            "remedies": [asdict(remedy) for remedy in self.remedies],
        }
        content |= {"warm_up": asdict(self.warm_up)} if self.warm_up else {}
        plain: dict[str, Any] = json.loads(json.dumps(content, allow_nan=False))
        return plain

    def rows(self) -> dict[str, dict[str, Any]]:
        """Return a flat row for each output, and then for any scenarios and differences."""
        rows = {name: _flat(output) for name, output in self.outputs.items()}
        for case, found in list(self.scenarios.items())[1:]:
            rows |= {f"{name} ({case})": _flat(o) for name, o in found.outputs.items()}
            rows |= {
                f"{name} ({case}, difference)": _flat(o) for name, o in found.differences.items()
            }
        return rows

    def curve_rows(self) -> list[dict[str, Any]]:
        """Return a flat row for each point of each curve, in each scenario."""
        cases = {name: case.curves for name, case in self.scenarios.items()} or {"": self.curves}
        return [
            {"scenario": case, "output": name} | dict(zip(lists, point, strict=True))
            for case, curves in cases.items()
            for name, curve in curves.items()
            for lists in [{k: row for k, row in _curve(curve).items() if k not in _TEXTS}]
            for point in zip(*lists.values(), strict=True)
        ]


def _record(content: Any) -> dict[str, Any]:
    """Return a dataclass as a dict, with ``caveat_codes`` beside each list of ``caveats``."""

    def with_codes(fields: list[tuple[str, Any]]) -> dict[str, Any]:
        record = {}
        for key, value in fields:
            record[key] = value
            if key == "caveats":
                record["caveat_codes"] = [caveat.code for caveat in value]
        return record

    return asdict(content, dict_factory=with_codes)


def _scenario(case: ScenarioResult) -> dict[str, Any]:
    # An option may be any Python object. What JSON cannot hold is kept as its text.
    options = {str(key): _storable(value) for key, value in case.options.items()}
    curves = {name: _curve(curve) for name, curve in case.curves.items()}
    return _record(replace(case, options=options, curves={})) | {"curves": curves}


def _curve(curve: Curve) -> dict[str, Any]:
    return {
        key: [x if x == x else None for x in row]
        for key, row in _record(curve).items()
        if row or not key.startswith("ahead")
    }


def _storable(value: object) -> object:
    try:
        return json.loads(json.dumps(value, allow_nan=False))
    except (TypeError, ValueError):
        return str(value)


def _flat(output: OutputResult) -> dict[str, Any]:
    row: dict[str, Any] = {}
    for key, value in asdict(output).items():
        if key == "contributions":
            row |= {f"contribution_{name}": share for name, share in value.items()}
        elif key == "bias":
            row |= {f"bias_{name}": entry for name, entry in (value or {}).items() if name != "ccd"}
        elif key == "ahead" and value:
            row |= {"ahead_estimate": value["estimate"]}
            row |= dict(zip(("ahead_low", "ahead_high"), value["interval"], strict=True))
        elif key == "caveats":
            row[key] = " ".join(value)
        elif isinstance(value, tuple):
            row |= {f"{key}_low": value[0], f"{key}_high": value[1]}
        elif isinstance(value, float | str):
            row[key] = value
    return row
