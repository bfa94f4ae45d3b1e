import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import simrisk
from simrisk_adapters.grpc.experiments.limits import Limits
from simrisk_adapters.grpc.experiments.studies import Studies
from simrisk_adapters.grpc.v1 import experiment_pb2 as pb
from simrisk_adapters.grpc.v1 import result_pb2
from simrisk_adapters.grpc.v1.run_pb2 import Demand, Numbers, Output, RunResult
from simrisk_adapters.grpc.values import to_fields
from tests.experiments.common import (
    ask,
    create,
    expected,
    finish,
    limited,
    numbers,
    refused,
    results,
    tell,
)
from tests.waiting import PATIENCE_SECONDS


def test_the_result_is_the_local_one_as_text_as_messages_and_as_files(stub):
    scenarios = {"now": {"n": 1}, "later": {"n": 2.0}}
    create(stub, "a", seed=4, budget=200, settings=to_fields({"scenarios": scenarios}))
    answer, local = finish(stub, "a"), expected(seed=4, budget=200, scenarios=scenarios)
    assert json.loads(answer.json) == local.to_dict()

    typed, y = answer.result.outputs["y"], local.outputs["y"]
    for field in ("estimate", "simulation_variance", "input_variance", "input_variance_se", "mse"):
        assert getattr(typed, field) == getattr(y, field)
    for field in ("interval", "replication_interval"):
        assert (getattr(typed, field).low, getattr(typed, field).high) == getattr(y, field)
    for field in ("estimate", "standard_error", "threshold", "p_value"):
        assert getattr(typed.bias, field) == getattr(y.bias, field)
    assert result_pb2.BiasVerdict.Name(typed.bias.verdict).lower().endswith(y.bias.verdict)
    assert dict(typed.contributions) == y.contributions
    assert answer.result.inputs["x"].mean == local.inputs["x"].mean()
    assert answer.result.scenarios["later"].differences["y"].estimate == 0

    pieces = list(stub.GetReport(pb.GetReportRequest(study_id="a")))
    files = {(piece.name, piece.media_type): piece.chunk.decode() for piece in pieces}
    assert files["report.txt", "text/plain; charset=utf-8"] == str(local)
    assert files["result.json", "application/json"] == answer.json


def test_runs_that_draw_nothing_change_nothing(stub):
    def model(run):
        return run.inputs["x"].sample(run.rng.poisson(2)).sum() if run.seed % 4 else 0.0

    create(stub, "idle", budget=200)
    assert json.loads(finish(stub, "idle", model).json) == expected(model, budget=200).to_dict()


def test_arrival_times_as_lists_keep_their_empty_cycles(stub):
    cycles = [[1.0, 6.0, 7.0, 9.0], [], [5.5, 8.0, 8.5, 9.5, 3.0]]
    arrivals = pb.Arrivals(length=10, cycles=[Numbers(values=times) for times in cycles])
    given = pb.InputDefinition(name="a", arrivals=arrivals, settings=to_fields({"breaks": [5]}))
    answer = stub.FitInputs(pb.FitInputsRequest(inputs=[given]))
    assert answer.inputs["a"].cycles == 3
    np.testing.assert_allclose(answer.inputs["a"].parameters["rates"].values, [2 / 15, 7 / 15])
    local = simrisk.fit_arrivals(cycles, length=10, breaks=[0, 5, 10])
    assert json.loads(answer.json) == {"a": local.summary()}


def test_smooth_arrivals_fixed_parameters_and_opinions_need_no_file(stub):
    cycles, values = [[1.0, 6.0, 7.0, 9.0], [5.5, 8.0, 8.5, 9.5, 3.0]], [1.0, 2.0, 4.0, 3.0]
    arrivals = pb.Arrivals(length=10, cycles=[Numbers(values=times) for times in cycles])
    smooth, fixed = {"cyclic": True, "knots": 6}, {"fixed": {"shape": 2}}
    opinion = {"minimum": 1, "mode": 2, "maximum": 5}
    given = [
        pb.InputDefinition(name="a", arrivals=arrivals, fit="spline", settings=to_fields(smooth)),
        pb.InputDefinition(
            name="b", values=Numbers(values=values), fit="gamma", settings=to_fields(fixed)
        ),
        pb.InputDefinition(name="c", settings=to_fields({"opinion": opinion})),
    ]
    assert json.loads(stub.FitInputs(pb.FitInputsRequest(inputs=given)).json) == {
        "a": simrisk.fit_arrivals(cycles, "spline", length=10, **smooth).summary(),
        "b": simrisk.fit_distribution(values, "gamma", **fixed).summary(),
        "c": simrisk.fit_opinion("beta", **opinion).summary(),
    }


def test_creating_and_telling_can_be_repeated(stub):
    with ThreadPoolExecutor(4) as threads:
        statuses = list(threads.map(lambda _: create(stub, "a"), range(4)))
    assert all(status == statuses[0] for status in statuses)
    told = results(ask(stub, "a", 3))
    other = [RunResult(id=r.id, outputs=[Output(name="y", value=1e6)]) for r in told]
    assert tell(stub, "a", told + other).runs == 3
    assert tell(stub, "a", other).runs == create(stub, "a").runs == 3
    assert json.loads(finish(stub, "a").json) == expected().to_dict()
    assert tell(stub, "a", other).state == create(stub, "a").state == pb.STUDY_STATE_SUCCEEDED
    with refused("ALREADY_EXISTS", "study_id"):
        create(stub, "a", seed=1)


def test_a_run_is_handed_out_again_only_when_its_lease_ends(stub):
    create(stub, "a")
    [lost] = ask(stub, "a", 1, lease_seconds=1e-9)
    held = ask(stub, "a")
    assert lost in held
    assert not ask(stub, "a")
    tell(stub, "a", results(reversed(held)))
    assert json.loads(finish(stub, "a").json) == expected().to_dict()


def test_several_clients_share_one_study(stub):
    def work(_):
        for _ in range(200):
            if tell(stub, "a", results(ask(stub, "a", 7))).state != pb.STUDY_STATE_RUNNING:
                return

    create(stub, "a")
    with ThreadPoolExecutor(4) as threads:
        list(threads.map(work, range(4)))
    assert json.loads(finish(stub, "a").json) == expected().to_dict()


def test_variates_come_on_demand_in_messages_that_any_client_accepts(stub):
    create(stub, "a")
    first, *others = ask(stub, "a", 4)
    assert not first.inputs[0].variates
    short = [Demand(input="x", count=200_000)]
    assert (
        tell(stub, "a", [RunResult(id=r.id, shortages=short) for r in [first, *others]]).runs == 0
    )
    again = ask(stub, "a")
    assert [len(run.inputs[0].variates) for run in again] == [200_000] * 2
    assert again[0].id == first.id


def test_a_malformed_result_is_refused_and_the_others_are_kept(stub):
    create(stub, "a")
    bad, *good = ask(stub, "a")
    nan = RunResult(id=bad.id, outputs=[Output(name="y", value=float("nan"))])
    with refused("INVALID_ARGUMENT", "results[0]", "NaN"):
        tell(stub, "a", [nan, *results(good)])
    with refused("INVALID_ARGUMENT", 'no run "invented"'):
        tell(stub, "a", [RunResult(id="invented")])
    assert list(ask(stub, "a", lease_seconds=1e-9)) == [bad]
    assert json.loads(finish(stub, "a").json) == expected().to_dict()


def test_a_reported_error_ends_the_study(stub):
    create(stub, "a")
    [run] = ask(stub, "a", 1)
    status = tell(stub, "a", [RunResult(id=run.id, error="No licence.")])
    assert (status.state, status.input_at_fault) == (pb.STUDY_STATE_FAILED, False)
    assert not ask(stub, "a")
    with refused("FAILED_PRECONDITION", "failed", run.id, "No licence."):
        stub.GetResult(pb.GetResultRequest(study_id="a"))


def test_watching_cancelling_and_deleting(stub, tmp_path):
    create(stub, "a")
    watch = stub.WatchStudy(pb.WatchStudyRequest(study_id="a"), timeout=PATIENCE_SECONDS)
    assert next(watch).status.runs == 0
    tell(stub, "a", results(ask(stub, "a", 2)))
    assert next(watch).status.runs == 2
    with refused("FAILED_PRECONDITION", "running"):
        stub.GetResult(pb.GetResultRequest(study_id="a"))
    for _ in range(2):
        status = stub.CancelStudy(pb.CancelStudyRequest(study_id="a")).status
        assert (status.state, status.runs) == (pb.STUDY_STATE_CANCELLED, 2)
    assert [news.status for news in watch] == [status]
    assert not ask(stub, "a")
    for _ in range(2):
        stub.DeleteStudy(pb.DeleteStudyRequest(study_id="a"))
    assert not list((tmp_path / "state").glob("runs-*"))
    with refused("NOT_FOUND", "study_id"):
        ask(stub, "a")
    assert create(stub, "a", seed=1).runs == 0


def test_listing_goes_page_by_page(tmp_path):
    names = [f"study-{number}" for number in range(101)]
    with limited(tmp_path, unfinished_studies=200) as stub:
        for name in names:
            create(stub, name)
        first = stub.ListStudies(pb.ListStudiesRequest())
        last = stub.ListStudies(pb.ListStudiesRequest(page_token=first.next_page_token))
    assert [status.study_id for status in [*first.studies, *last.studies]] == names
    assert (len(last.studies), last.next_page_token) == (1, "")


def test_studies_leave_memory_and_come_back_unchanged(tmp_path):
    studies = Studies(tmp_path, {}, 1, Limits(loaded_budget=150, idle_seconds=0))
    definition = pb.StudyDefinition(inputs=[numbers()], budget=100)
    studies.create("a", definition)
    studies.create("b", definition)
    with studies.ask_tell("a") as a, studies.ask_tell("b") as b:
        assert not a.loaded
    for _ in range(100):
        runs = a.ask(9, 600)
        studies.tidy()
        assert (a.loaded, b.loaded) == (False, False)
        a.tell(results(runs))
    files = {file.name: file.content for file in studies.catalog.files(a.number)}
    assert json.loads(files["result.json"]) == expected().to_dict()
    studies.close()

    studies = Studies(tmp_path, {}, 1, Limits(abandoned_seconds=-1))
    studies.tidy()
    states = [studies.status(name).state for name in "ab"]
    studies.close()
    assert states == [pb.STUDY_STATE_SUCCEEDED, pb.STUDY_STATE_CANCELLED]


@pytest.mark.parametrize("usage", [True, False])
def test_days_are_replayed_and_their_caveats_reach_the_client(stub, usage):
    sizes = [*range(10, 20), 300, *range(9, 18)]
    cycles = [Numbers(values=np.linspace(0, 7, size)) for size in sizes]
    arrivals = pb.InputDefinition(name="a", arrivals=pb.Arrivals(length=8, cycles=cycles))
    status = create(stub, "days", inputs=[arrivals])
    while status.state == pb.STUDY_STATE_RUNNING:
        told = results(ask(stub, "days"), lambda run: len(run.inputs["a"].times()))
        for result in [] if usage else told:
            result.ClearField("usage")
        status = tell(stub, "days", told)
    result = stub.GetResult(pb.GetResultRequest(study_id="days")).result
    output = result.outputs["output"]
    assert result.inputs["a"].process == "replay"
    assert output.input_variance == pytest.approx(np.var(sizes, ddof=1) / 20)
    assert [("rests on a few cycles" in text) for text in output.caveats] == [True]
    assert output.day_contributions[0].day == "cycle 11"


def test_a_study_with_no_inputs_makes_plain_replications(stub):
    def plain(run):
        return {"y": run.rng.normal()}

    create(stub, "plain", inputs=[])
    output = finish(stub, "plain", plain).result.outputs["y"]
    local = simrisk.quantify(plain, {}, budget=100).outputs["y"]
    assert (output.interval.low, output.interval.high) == local.interval
    assert (output.caveat_codes, output.caveats) == (["no_inputs"], local.caveats)
