"""``simrisk run STUDY --server ADDRESS``."""

import hashlib
import platform
import sys
from collections.abc import Iterator
from pathlib import Path, PureWindowsPath

from simrisk import InputError, SimriskError, SimulatorError
from simrisk.execution import prepare_folder, progress_bar, save_texts
from simrisk.plugin import read_bytes
from simrisk.studyfile import StudyFile, data_path
from simrisk_adapters.grpc.experiments import ADAPTER
from simrisk_adapters.grpc.experiments.connection import DEADLINE_SECONDS, Connection, connect
from simrisk_adapters.grpc.experiments.definitions import TYPED_INPUT_KEYS, TYPED_KEYS
from simrisk_adapters.grpc.experiments.local_runs import Progress, answer_runs
from simrisk_adapters.grpc.experiments.results import VERDICT
from simrisk_adapters.grpc.v1 import experiment_pb2 as pb
from simrisk_adapters.grpc.values import to_fields

_CHUNK_BYTES = 2**20


def run_on_server(file: StudyFile, address: str, folder: Path, workers: int) -> str:
    """Save the results in ``folder`` and return the verdict. If cut short, it resumes next time."""
    name = _server_simulator(file)
    simulator = None if name else file.create_simulator()
    with connect(address) as server:
        earlier = list(_study_ids(server))
        definition = _definition(file, name, server)
        model = simulator.fingerprint() if simulator else {}
        study_id = _study_id(file, definition, model, prepare_folder(folder))
        request = pb.CreateStudyRequest(study_id=study_id, definition=definition)
        status = server.call(server.stub.CreateStudy, request).status
        _replace_earlier(server, earlier, status)
        with progress_bar(status.budget, status.runs) as progress:
            if simulator is None:
                status = server.repeating(lambda: _watch(server, study_id, progress))
            else:
                status = answer_runs(server, study_id, simulator, workers, progress)
        succeeded = status.state == pb.STUDY_STATE_SUCCEEDED
        verdict = _save(server, study_id, folder) if succeeded else ""
        server.call(server.stub.DeleteStudy, pb.DeleteStudyRequest(study_id=study_id))
    if not succeeded:
        kind = InputError if status.input_at_fault else SimulatorError
        raise kind(
            status.error or "The study was cancelled on the server. Run it again to restart."
        )
    return verdict


def _server_simulator(file: StudyFile) -> str:
    if file.simulator and file.simulator.adapter == "grpc":
        raise InputError(
            '--server does not go with adapter = "grpc". Leave it out, or have the server offer '
            f'this study\'s simulator and ask for that with adapter = "{ADAPTER}".'
        )
    if file.simulator is None or file.simulator.adapter != ADAPTER:
        return ""
    keys = file.simulator.model_extra or {}
    if keys.keys() != {"simulator"} or not isinstance(name := keys["simulator"], str) or not name:
        raise InputError(
            f'[simulator] with adapter = "{ADAPTER}" takes options, and the name of one of the '
            'server\'s simulators, as in simulator = "call_centre". It takes no other key.'
        )
    return name


def _definition(file: StudyFile, simulator: str, server: Connection) -> pb.StudyDefinition:
    """Build the study's message, uploading its data. Keys with no field go in ``settings``."""
    for key, bits in (("seed", 64), ("budget", 32)):
        if getattr(file, key) >= 2**bits:
            raise InputError(f"{key} = {getattr(file, key)} is too large for a server. Lower it.")
    settings = {key: value for key, value in file.content.items() if key not in TYPED_KEYS}
    definition = pb.StudyDefinition(
        server_simulator=simulator,
        options=to_fields(file.options),
        seed=file.seed,
        budget=file.budget,
        time_unit=file.time_unit or "",
        settings=to_fields(settings, file.path.name),
    )
    uploaded: dict[Path, str] = {}
    for name, keys in file.content["inputs"].items():
        own = {key: value for key, value in keys.items() if key not in TYPED_INPUT_KEYS}
        given = definition.inputs.add(
            name=name, fit=keys.get("fit", ""), settings=to_fields(own, f"inputs.{name}")
        )
        if "data" in keys:
            try:
                if (path := data_path(file.inputs[name], file.path.parent)) not in uploaded:
                    uploaded[path] = _upload(server, read_bytes(path), keys["data"])
            except InputError as error:
                raise InputError(f"[inputs.{name}] {error}") from error
            given.file.data_id, given.file.label = uploaded[path], keys["data"]
    return definition


def _upload(server: Connection, content: bytes, name: str) -> str:
    if not content:
        raise InputError(f"{name} is empty.")

    def attempt() -> str:
        starts = range(0, len(content), _CHUNK_BYTES)
        chunks = (pb.UploadDataRequest(chunk=content[at : at + _CHUNK_BYTES]) for at in starts)
        return server.stub.UploadData(chunks, timeout=DEADLINE_SECONDS).data_id

    return server.repeating(attempt)


def _study_id(
    file: StudyFile, definition: pb.StudyDefinition, model: dict[str, str], folder: Path
) -> str:
    """Derive an id from the results folder and the study, so that a command repeats its id."""
    place = repr((platform.node(), folder.resolve()))
    data = [given.file.data_id for given in definition.inputs]
    subject = repr((file.content, data, sorted(model.items())))
    return ".".join(hashlib.sha256(text.encode()).hexdigest()[:16] for text in (place, subject))


def _study_ids(server: Connection) -> Iterator[str]:
    request = pb.ListStudiesRequest()
    while True:
        page = server.call(server.stub.ListStudies, request)
        yield from (status.study_id for status in page.studies)
        if not page.next_page_token:
            return
        request.page_token = page.next_page_token


def _replace_earlier(server: Connection, earlier: list[str], status: pb.StudyStatus) -> None:
    place = status.study_id.partition(".")[0]
    for study_id in earlier:
        if study_id == status.study_id:
            print(f"Resuming study {study_id} on the server.", file=sys.stderr)
        elif study_id.startswith(f"{place}."):
            print(f"The study has changed, so it replaces {study_id}.", file=sys.stderr)
            server.call(server.stub.DeleteStudy, pb.DeleteStudyRequest(study_id=study_id))


def _watch(server: Connection, study_id: str, progress: Progress) -> pb.StudyStatus:
    request = pb.WatchStudyRequest(study_id=study_id)
    for news in server.stub.WatchStudy(request, timeout=DEADLINE_SECONDS):
        server.heard()
        if progress:
            progress(news.status.runs)
    return news.status


def _save(server: Connection, study_id: str, folder: Path) -> str:
    request = pb.GetReportRequest(study_id=study_id)
    files: dict[str, bytearray] = {}
    for piece in server.repeating(
        lambda: list(server.stub.GetReport(request, timeout=DEADLINE_SECONDS))
    ):
        # Windows knows every separator that other systems do.
        if PureWindowsPath(piece.name).name != piece.name or piece.name[:1] in ".":
            raise SimriskError(
                f"The server sent a file named {piece.name!r:.80}. It was not saved."
            )
        files.setdefault(piece.name, bytearray()).extend(piece.chunk)
    verdict = files.pop(VERDICT).decode()
    save_texts(folder, {name: content.decode() for name, content in files.items()})
    return verdict
