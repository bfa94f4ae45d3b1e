"""The caveats that follow from checking the model against the log, and from calibrating it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from simrisk.analysis.calibration import Calibration
from simrisk.analysis.validation import Validation
from simrisk.caveats import Caveat
from simrisk.report.log_sentences import side_by_side, undetermined, value


@dataclass(frozen=True)
class LogDoubts:
    """A study's check and its settings, which may both be empty."""

    validation: Mapping[str, Validation] = field(default_factory=dict)
    calibration: Mapping[str, Calibration] = field(default_factory=dict)
    settled: bool = True
    """Whether the runs were made near the settings' estimates."""

    @property
    def differing(self) -> list[str]:
        return [name for name, found in self.validation.items() if found.verdict == "differs"]

    def caveats(self, output: str | None = None) -> list[Caveat]:
        """Return those of one output, or of the study as a whole.

        Where the model differs, every output is in doubt. But once the matched outputs agree, so
        that the calibration stands, one that agrees with its own log is not.
        """
        differing = self.differing
        matched = {name for found in self.calibration.values() for name in found.match}
        cleared = matched and matched.isdisjoint(differing) and output in self.validation
        if cleared and output not in differing:
            differing = []
        name = output if output in differing else next(iter(differing), None)
        return [*([self._differs(name)] if name else []), *self._of_the_settings(matched)]

    def _differs(self, name: str) -> Caveat:
        advice = "Mend the model, or calibrate what was not logged."
        if self.calibration:
            is_open = undetermined(self.calibration)
            advice = "Match it too." if is_open else "Mend the model, or calibrate another setting."
        return Caveat(
            f"The model differs from the log: {side_by_side(name, self.validation[name])}. So its "
            f"figures may not be those of the real system. {advice}",
            "model_differs",
        )

    def _of_the_settings(self, matched: set[str]) -> Iterator[Caveat]:
        found = self.validation.items()
        unmatched = [
            n for n, v in found if n in matched and not v.interval[0] <= 0 <= v.interval[1]
        ]
        if unmatched:
            held = [name for name, each in self.calibration.items() if each.at_bound]
            advice = "Match fewer outputs, or calibrate a further setting."
            yield Caveat(
                f"No value in range of {', '.join(self.calibration)} matches the logged "
                f"{', '.join(unmatched)}. "
                + (
                    f"Widen the range of {' and '.join(held)}, or calibrate another setting."
                    if held
                    else advice
                ),
                "no_setting_matches",
            )
        elif text := undetermined(self.calibration):
            yield Caveat(text, "settings_undetermined")
        for name, later in [(n, v.left_out) for n, v in found if v.drifts and v.left_out][:1]:
            yield Caveat(
                "What was calibrated changed while the log was kept. The earlier days do not "
                f"predict the last {later.days}, on which {side_by_side(name, later)}. The figures "
                "are for the whole period. For the days to come, calibrate on the latest alone.",
                "setting_drifts",
            )
        if not (self.settled or unmatched):
            yield Caveat(
                "The runs were made far from the calibrated settings, so the figures are "
                "extrapolated. Narrow each range around its estimate, and run the study again.",
                "calibration_unsettled",
            )

    def warnings(self) -> Iterator[str]:
        yield from self.caveats()
        for name, found in self.calibration.items():
            if found.at_bound:
                yield (
                    f'The best value of "{name}" is {value(found, found.estimate)}, at a bound of '
                    "its range. If a value beyond that is possible, widen the range."
                )
