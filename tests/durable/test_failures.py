import json
import shlex
import subprocess
import sys

import pytest

from benchmarks import infinite_server as mtm
from simrisk import SimulatorError, quantify, read_runs

INPUTS = mtm.QUICK.inputs()


def flaky(run):
    """Fails in one run of twenty, whatever the inputs."""
    output = mtm.from_streams(run)
    return float("nan") if int(output * 1e9) % 20 == 0 else output


def brittle(run):
    if run.parameters["service"]["mean"] > 5.2 and run.seed % 2:
        raise OverflowError("the queue burst")
    return mtm.from_streams(run)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"method": "taylor", "bias": "ccd"},
        {"method": "mean-variance"},
        {"method": "bootstrap"},
        {"precision": 0.001},
        {"scenarios": {"a": {}, "b": {"x": 1}}},
    ],
)
def test_allowed_failures_are_counted_and_the_answer_stands(settings):
    result = quantify(flaky, INPUTS, max_failures=200, **settings)
    output = result.outputs["output"]
    assert result.runs <= 1000
    assert 20 < result.failed_runs < 90
    assert (
        abs(output.input_variance - mtm.QUICK.exact_variances().sum())
        < 4 * output.input_variance_se
    )
    assert abs(output.bias.estimate) < 0.002 + 4 * output.bias.standard_error
    text = " ".join(result.warnings)
    assert f"{result.failed_runs} of the" in text
    assert "depend on the shift" not in text


def test_failures_that_depend_on_the_shift_are_warned_of():
    result = quantify(brittle, INPUTS, max_failures=300)
    assert any('depend on the shift of "service"' in warning for warning in result.warnings)


def test_the_allowance_has_an_end_and_the_error_holds_the_run():
    with pytest.raises(SimulatorError, match="more than max_failures = 5") as stop:
        quantify(brittle, INPUTS, max_failures=5)
    with pytest.raises(OverflowError):
        brittle(stop.value.run)
    with pytest.raises(SimulatorError, match="Too many runs failed"):
        quantify(lambda run: 1 / 0, INPUTS, budget=100, max_failures=100)


def test_allowing_failures_afterwards_goes_on_from_the_stop(tmp_path):
    with pytest.raises(SimulatorError):
        quantify(flaky, INPUTS, budget=300, store=tmp_path)
    resumed = quantify(flaky, INPUTS, budget=300, store=tmp_path, max_failures=99)
    assert resumed.to_dict() == quantify(flaky, INPUTS, budget=300, max_failures=99).to_dict()
    runs = read_runs(tmp_path)
    assert (len(runs), runs["error"].notna().sum()) == (300, resumed.failed_runs)


def test_the_printed_command_replays_the_run_under_the_debugger(command, study, tmp_path):
    model = """
def run(run):
    mean = run.parameters["service"]["mean"]
    assert mean > 2.9
    return mean + run.rng.random()
"""
    stopped = command("run", study(model=model))
    assert stopped.returncode == 1
    _, *arguments = shlex.split(stopped.stderr.splitlines()[-1])
    debugged = subprocess.run(
        [sys.executable, "-m", "simrisk", *arguments],
        input="p 'mean is', mean\n",
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    mean = debugged.stdout.split("('mean is', ")[1].split(")")[0]
    assert f"{{'mean': {mean}}}" in stopped.stderr
    study(model=model.replace("assert", "#"))
    assert json.loads(command(*arguments).stdout)["output"] > float(mean)


def test_a_model_that_never_ran_can_be_mended_in_place(command, study):
    assert command("run", study(model="def run(run): return 1 / 0")).returncode == 1
    assert command("run", study()).returncode == 0
