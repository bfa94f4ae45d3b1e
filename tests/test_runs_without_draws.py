"""Asking and telling agrees with `quantify` when some runs use no input."""

import copy
import os
import pickle
import random

import numpy as np
import pytest

import simrisk
from simrisk import Study, quantify
from simrisk.study import ledger_of
from simrisk.workflows.resume import stored

INPUTS = {"x": simrisk.fit_distribution(np.random.default_rng(0).gamma(3, 2, 60), "gamma")}
SETTINGS = {"budget": 200, "seed": 1, "options": {"idle": 0.0}}


def busy(run):
    return run.inputs["x"].sample(3).sum()


MODELS = {
    "empty sample": lambda run: run.inputs["x"].sample(run.rng.poisson(2)).sum(),
    "only rng": lambda run: busy(run) if run.rng.random() < 0.7 else 0.0,
    "only options": lambda run: busy(run) if run.seed % 3 else run.options["idle"],
    "only the seed": lambda run: busy(run) if run.seed % 3 else 0.0,
    "no input ever": lambda run: run.rng.random(),
}


def tell_all(study, tell, most=None):
    shuffler = random.Random(0)
    while not study.done and study.runs != most:
        runs = study.ask(most and most - study.runs)
        shuffler.shuffle(runs)
        for run in runs:
            tell(run)


@pytest.mark.parametrize("name", MODELS)
def test_the_result_is_that_of_quantify(name):
    model, study = MODELS[name], Study(INPUTS, **SETTINGS)
    tell_all(study, lambda run: study.tell(run, model(run)))
    assert study.result().to_dict() == quantify(model, INPUTS, **SETTINGS).to_dict()


def test_so_is_that_of_a_copy_that_is_both_run_and_told():
    model, study = MODELS["empty sample"], Study(INPUTS, **SETTINGS)
    tell_all(study, lambda run: study.tell(own := copy.deepcopy(run), model(own)))
    assert study.result().to_dict() == quantify(model, INPUTS, **SETTINGS).to_dict()


def test_and_that_of_a_study_resumed_from_its_store(tmp_path):
    model = MODELS["only the seed"]
    for most in (50, None):
        study = Study(INPUTS, **SETTINGS)
        with stored(ledger_of(study), dict, tmp_path):
            assert study.runs == (0 if most else 50)
            tell_all(study, lambda run, study=study: study.tell(run, model(run)), most)
    assert study.result().to_dict() == quantify(model, INPUTS, **SETTINGS).to_dict()


def forked(run):
    if not (child := os.fork()):
        os._exit(0)
    os.waitpid(child, 0)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize(
    "send",
    [
        pickle.dumps,
        copy.copy,
        copy.deepcopy,
        lambda run: pickle.dumps(run.inputs["x"]),
        pytest.param(forked, marks=pytest.mark.skipif(os.name != "posix", reason="needs fork")),
    ],
)
def test_a_run_that_may_have_been_made_elsewhere_is_unseen(send):
    study = Study(INPUTS, **SETTINGS)
    [run] = study.ask(1)
    send(run)
    run.rng.random(), run.options["idle"]
    study.tell(run, 1.0)
    assert ledger_of(study).answer(run.id).uses is None


@pytest.mark.parametrize("told", [lambda run: run.id, lambda run: pickle.loads(pickle.dumps(run))])
def test_so_is_one_told_by_id_or_through_an_untouched_copy(told):
    study = Study(INPUTS, **SETTINGS)
    [run] = study.ask(1)
    study.tell(told(run), busy(run))
    assert ledger_of(study).answer(run.id).uses is None
