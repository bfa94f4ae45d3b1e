"""What to tell the user of runs that failed, or that the simulator remarked on."""

from collections.abc import Iterable, Mapping, Sequence

from simrisk.analysis.checks import remarks
from simrisk.caveats import Caveat
from simrisk.designs.runs import Outcome, RunSpec
from simrisk.inputs.fitted import FittedInput
from simrisk.running.run import Run

_NO_CAVEAT = "Take care."  # how an adapter begins a warning that does not bear on this result


def simulator_warnings(outcomes: Iterable[Outcome]) -> list[str]:
    """Return each of the simulator's warnings once. Most are caveats."""
    said = remarks(outcomes, warnings=True)
    return [text if text.startswith(_NO_CAVEAT) else Caveat(text, "adapter") for text in said]


def failures_caveat(failures: Sequence[Outcome], runs: int) -> Caveat:
    first = min(failures, key=lambda outcome: outcome.id)
    return Caveat(
        f"{len(failures):,} of the {runs:,} runs failed, and were left out with their partners. "
        "The answer is for runs that do not fail, which may be the milder ones. In "
        f"{first.id}: {str(first.error).splitlines()[0]}",
        "failed_runs",
    )


def spared_warning(failures: Sequence[Outcome]) -> str:
    first = min(failures, key=lambda outcome: outcome.id)
    return (
        f"{len(failures):,} of the further runs that check the model against the log failed. No "
        f"interval rests on them. In {first.id}: {str(first.error).splitlines()[0]}"
    )


def failure_message(
    spec: RunSpec, outcome: Outcome, inputs: Mapping[str, FittedInput], *, with_options: bool
) -> str:
    """Say why a run stops the study, with all that is needed to make it again."""
    where = f", options {spec.options}" if with_options else ""
    where += f", inputs scaled by {spec.scale}" if spec.scale else ""
    message = f"The simulator failed in run {spec.id} (seed {spec.seed}{where}). {outcome.error}"
    if spec.nominal:
        return message
    parameters = Run(spec, inputs).parameters
    states = "".join(f"\n  {name}: {parameters[name]!s:.300}" for name in inputs)
    return (
        f"{message}\nThis run tried other inputs that your data allow, and the model must cope "
        f"with those too:{states}"
    )
