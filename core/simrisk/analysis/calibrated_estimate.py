"""A column's estimate at the calibrated settings, with those as a source of its error."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from simrisk.analysis.calibration import Fit, moved
from simrisk.analysis.columns import Column
from simrisk.analysis.estimate import Estimate, estimate_from
from simrisk.analysis.gradient import average
from simrisk.analysis.outcomes import Outcomes
from simrisk.analysis.slopes import standard_error
from simrisk.analysis.sources import ErrorPart, Pair, replication_noise
from simrisk.analysis.variance import Variance
from simrisk.designs.days import Log
from simrisk.designs.runs import RunSpec
from simrisk.numerics import Floats, critical_value


class CalibratedColumn:
    """Adds to an estimate from corrected values what those cannot carry."""

    def __init__(
        self,
        fit: Fit,
        column: Column,
        outcomes: Outcomes,
        nominal: Sequence[RunSpec],
        log: Log | None,
    ) -> None:
        """``log`` has the days that the runs were paired with."""
        self._fit, self._column, self._log = fit, column, log
        self._raw = outcomes.raw(nominal, column)
        self._as_run = outcomes.values(nominal, column.uncorrected)
        self._slopes = fit.tuning.slopes.of(column)
        self._multiples = fit.tuning.multiples(column)
        paired = np.array([fit.comparison.is_paired(each) for each in fit.matched])
        self._paired, self._unpaired = (self._multiples * m @ fit.errors for m in (paired, ~paired))

    def revised(self, estimate: Estimate) -> Estimate:
        fit, replay, tangent = self._fit, estimate.replay, estimate.tangent
        tangent = replace(
            tangent,
            mean=tangent.mean + float(self._slopes @ fit.excess),
            mean_variance=tangent.mean_variance + self._noise_of_the_step() ** 2,
        )
        change = float(self._slopes @ fit.step)
        outputs = moved(replay.outputs, float(self._as_run.mean()), change)
        found = estimate_from(
            self._raw,
            tangent,
            estimate.shifted,
            replace(replay, outputs=outputs),
            estimate.curvature,
            fit.level,
            revised=lambda parts: [*self._divided(parts, estimate), *self._further_parts(estimate)],
        )
        usual = average(self._as_run)
        if as_run := [replayed.effects(self._as_run).noise for replayed, _ in replay.effects]:
            usual = replace(usual, mean_variance=min(as_run))
        margin = replication_noise(usual, fit.level).half_widths[0]
        return replace(found, replication_margin=margin)

    def _noise_of_the_step(self) -> float:
        """Return the standard error that noisy slopes give the change over the last step."""
        slopes, step = self._fit.tuning.slopes, self._fit.step
        matched = np.array([slopes.by_run(column) @ step for column in self._fit.matched])
        return standard_error(slopes.by_run(self._column) @ step - self._multiples @ matched)

    def _divided(self, parts: list[ErrorPart], estimate: Estimate) -> Iterator[ErrorPart]:
        """Give the settings their share of the days' error, which has the gaps' in it."""
        first = int(estimate.shifted is not None)
        yield from parts[:first]
        by_day = self._fit.comparison.errors.by_day(self._paired).values()
        own = sum(influence**2 for influence in by_day)
        for number, part in enumerate(parts[first:]):
            replayed, effects = estimate.replay.effects[number]
            if replayed.log is not self._log or not own:
                yield part
                continue
            as_run, variance = replayed.effects(self._as_run), part.variance
            share = own / (own + as_run.variance)
            if variance.total:
                rest = variance.rescaled((1 - share) * variance.total, variance.standard_error)
                variance = replace(
                    rest,
                    total=variance.total,
                    by_input={**(rest.by_input or {}), **self._shares(share * variance.total)},
                )
            halves = part.half_widths
            if estimate.replay.percentile:
                # Its half-widths are from the values as they were run, and serve for their share.
                linear = replace(estimate.replay, percentile=None).parts(self._fit.level)[number]
                ratio = math.sqrt(effects.variance / (own + as_run.variance))
                below, above = np.hypot(
                    ratio * np.array(halves), share**0.5 * np.array(linear.half_widths)
                )
                halves = float(below), float(above)
            yield replace(part, variance=variance, half_widths=halves)

    def _shares(self, total: float) -> dict[str, float]:
        """Divide a variance among the settings with ranges, by what each would cause alone."""
        fit, settings = self._fit, self._fit.tuning.settings
        alone = map(fit.comparison.errors.variance, fit.tuning.gain @ fit.errors)
        weights = self._slopes**2 * np.fromiter(alone, float)
        weights = weights if weights.any() else self._slopes**2
        labels = [settings.each[place].label for place in settings.ranges]
        return dict(zip(labels, (total * weights / (weights.sum() or 1.0)).tolist(), strict=True))

    def _further_parts(self, estimate: Estimate) -> Iterator[ErrorPart]:
        errors, level = self._fit.comparison.errors, self._fit.level
        if self._paired.any() and self._log:
            # The corrected values take the days as independent, and as varying just as they did.
            counted = critical_value(level, max(len(self._log.days) - 1, 1)) ** 2
            whole = errors.half_widths(self._paired, level, skewed=False)[0]
            plain = errors.variance(self._paired)
            missed = whole**2 - counted * plain
            if plain > estimate.variance.total > 0:  # then most of the gaps' error cancels
                missed *= estimate.variance.total / plain
            if missed > 0:
                yield self._part((math.sqrt(missed),) * 2, missed / counted)
        if (error := -errors.of_the_log(self._unpaired)).any():
            halves = errors.half_widths(error, level)
            spread = errors.half_widths(error, level, skewed=False)[0] / critical_value(level)
            yield replace(self._part(halves, spread**2), by_day=errors.by_day(error))
        if rivals := self._rivals():
            yield rivals

    def _part(self, half_widths: Pair, total: float) -> ErrorPart:
        variance = Variance(total, 0.0, self._shares(total), {}, math.inf)
        return ErrorPart("calibrated settings", variance, half_widths)

    def _rivals(self) -> ErrorPart | None:
        """Return how far the column would move under other settings that match the log too."""
        fit, tuning = self._fit, self._fit.tuning
        if not (fit.standing and tuning.changes):
            return None
        by_run = tuning.changes.by_run(self._column)
        changes = np.array(
            [
                by_run[:, n].mean() + self._slopes @ (own - fit.step)
                for n, own in fit.standing.items()
            ]
        )
        noise = np.array([standard_error(by_run[:, number]) for number in fit.standing])
        halves = max(float((noise - changes).max()), 0.0), max(float((changes + noise).max()), 0.0)
        furthest = tuning.rivals[list(fit.standing)[int(abs(changes).argmax())]]
        total, weights = (max(halves) / critical_value(fit.level)) ** 2, _blame(furthest, fit)
        shares = {s.label: total * w for s, w in zip(tuning.settings.each, weights, strict=True)}
        variance = Variance(total, 0.0, shares, {}, math.inf)
        return ErrorPart("rival settings", variance, halves, systematic=True) if total else None


def _blame(rival: Floats, fit: Fit) -> list[float]:
    """Share out a rival's effect among the settings in which it differs."""
    apart = np.minimum(abs(rival - fit.tuning.point), 1.0)
    return [float(each) for each in apart / (apart.sum() or 1.0)]
