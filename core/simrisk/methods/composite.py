"""Bias by a central composite design: sizing it, running it and judging its fit."""

import math
from dataclasses import replace

from scipy import special

from simrisk.analysis.bias import judge_bias
from simrisk.analysis.outcomes import Outcomes
from simrisk.analysis.surface import SurfaceFit, fit_surface, named_hessian
from simrisk.designs.ccd import CCD, MOST_PARAMETERS, Layout, composite_runs
from simrisk.errors import InputError
from simrisk.methods.biases import thresholds_of
from simrisk.methods.evidence import Evidence, Stage, Stages
from simrisk.methods.plan import Plan

# In standard errors. Narrower, and rounding shows; further, and no simulator can be relied on.
_NARROWEST = 0.05
_FURTHEST = 20.0
_LACK_OF_FIT_LEVEL = 0.05


class Composite:
    """This runs the central composite bias test, and checks its settings before any run."""

    def __init__(self, plan: Plan, settings: CCD) -> None:
        self._plan, self._settings, self._space = plan, settings, plan.space
        k = self._space.dimension
        if not 1 <= k <= MOST_PARAMETERS:
            raise InputError(
                f'bias = "ccd" takes 1 to {MOST_PARAMETERS} uncertain parameters, and these inputs '
                f'have {k}. Use bias = "mirrored".'
            )
        self._layout = layout = Layout(k, full=settings.full)
        half = min(plan.budget // 2, plan.budget - plan.least_budget) // layout.count
        self.runs = layout.count * (settings.replications or max(half, 1))
        """The part of the budget that is set aside."""
        if self.runs + plan.least_budget > plan.budget:
            raise InputError(
                f'bias = "ccd" needs {layout.count:,} points for {k} parameters, and '
                f"{self.runs // layout.count:,} runs at each, which with the variance's runs takes "
                f"a budget of at least {(self.runs + plan.least_budget) * plan.scenarios:,}. Raise "
                'it, or use bias = "mirrored", which needs far fewer.'
            )
        reach = min(self._space.reach(point) for point in layout.points())
        self._widest = min(reach, _FURTHEST / max(layout.axial, 1))
        if settings.width and settings.width > self._widest:
            raise InputError(
                f"ccd: width = {settings.width:g} would take a parameter out of its range. Use a "
                f"width of at most {math.floor(self._widest * 1000) / 1000:g}."
            )

    def with_biases(self, outcomes: Outcomes, evidence: Evidence) -> Stages[Evidence]:
        """Run the design, sized by the evidence so far, and add each column's bias to that."""
        thresholds, warnings = thresholds_of(evidence), list(evidence.warnings)
        layout, settings, nominal = self._layout, self._settings, evidence.nominal
        noise = {}
        for column in thresholds:
            outputs = outcomes.values(nominal, column)
            noise[column] = float((outputs - outputs[0]).var(ddof=1))
        # Replications times width**4, for the output that asks most.
        effort = max(
            layout.variance * noise[column] / settings.needed_variance(threshold)
            if threshold
            else 0
            for column, threshold in thresholds.items()
        )
        width, replications = self._size(effort, warnings)
        first = self._plan.budget - self.runs
        replicas = self._plan.nominal(first + replications * layout.count)[first:]
        design = composite_runs(self._space, layout, width, replicas)
        yield Stage({"ccd": design.runs}, lambda _: evidence)

        biases, estimator_bias = {}, self._space.estimator_bias()
        for column, threshold in thresholds.items():
            curvature, hessian, fit = fit_surface(
                column, outcomes, design, (noise[column], len(nominal) - 1)
            )
            bias = judge_bias(curvature, estimator_bias, threshold, self._plan.level)
            error = math.sqrt(layout.variance * noise[column] / replications) / width**2
            power = float(special.ndtr(threshold / error - settings.critical)) if error else 1.0
            detected = bias.p_value < settings.size
            named = named_hessian(hessian, self._space)
            details = SurfaceFit(layout.count, replications, width, power, detected, fit, *named)
            biases[column] = replace(bias, ccd=details)
            if fit is not None and fit < _LACK_OF_FIT_LEVEL:
                warnings.append(
                    f'The output "{column}" is not quadratic over the design (lack-of-fit p = '
                    f"{fit:.2g}), so its bias is doubtful. Narrow the design from {width:.2g} "
                    f'standard errors with more than {replications:,} replications, use bias = "'
                    'mirrored", or collect more data.'
                )
        return replace(evidence, biases=biases, warnings=warnings)

    def _size(self, effort: float, warnings: list[str]) -> tuple[float, int]:
        points, given = self._layout.count, self._settings
        replications = self.runs // points
        if given.width and not given.replications:
            needed = max(math.ceil(effort / given.width**4), 1)
            if needed > replications:
                raise InputError(
                    f"ccd: at width = {given.width:g}, a power of {given.power:g} takes {needed:,} "
                    f"runs at each of {points:,} points, and half the budget allows "
                    f"{replications:,}. Raise the budget to "
                    f"{2 * needed * points * self._plan.scenarios:,}, or leave the width out."
                )
            return given.width, needed
        if given.width:
            return given.width, replications
        width = max((effort / replications) ** 0.25, min(_NARROWEST, self._widest))
        if width > self._widest:
            warnings.append(
                f"The central composite design was narrowed from {width:.3g} to {self._widest:.3g} "
                "standard errors to keep the parameters in range, so it falls short of a power of "
                f"{given.power:g}. That would take {math.ceil(effort / self._widest**4):,} "
                f"replications in place of {replications:,}."
            )
        return min(width, self._widest), replications
