"""From a study file to the messages that define it on a server."""

from pathlib import Path

from simrisk import InputError
from simrisk.plugin import read_bytes
from simrisk.studyfile import StudyFile, data_path
from simrisk_adapters.grpc.experiments import ADAPTER
from simrisk_adapters.grpc.experiments.connection import DEADLINE_SECONDS, Connection
from simrisk_adapters.grpc.experiments.definitions import TYPED_INPUT_KEYS, TYPED_KEYS
from simrisk_adapters.grpc.v1 import experiment_pb2 as pb
from simrisk_adapters.grpc.values import to_fields

_CHUNK_BYTES = 2**20


def server_simulator(file: StudyFile) -> str:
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


def definition_of(file: StudyFile, simulator: str, server: Connection) -> pb.StudyDefinition:
    """Build the study's message, uploading its data. Keys with no field go in ``settings``."""
    for key, bits in (("seed", 64), ("budget", 32)):
        if getattr(file, key) >= 2**bits:
            raise InputError(f"{key} = {getattr(file, key)} is too large for a server. Lower it.")
    settings = {key: value for key, value in file.content.items() if key not in TYPED_KEYS}
    settings |= {"daily": file.read_daily()} if file.daily else {}
    settings |= {"observed": file.read_observed()} if file.observed else {}
    definition = pb.StudyDefinition(
        server_simulator=simulator,
        options=to_fields(file.options),
        seed=file.seed,
        budget=file.budget,
        time_unit=file.time_unit or "",
        settings=to_fields(settings, file.path.name),
    )
    uploaded: dict[Path, str] = {}
    for name, keys in file.content.get("inputs", {}).items():
        own = {key: value for key, value in keys.items() if key not in TYPED_INPUT_KEYS}
        given = definition.inputs.add(
            name=name, fit=keys.get("fit", ""), settings=to_fields(own, f"inputs.{name}")
        )
        if "data" in keys:
            try:
                if (path := data_path(file.inputs[name], file.path.parent)) not in uploaded:
                    uploaded[path] = upload(server, read_bytes(path), keys["data"])
            except InputError as error:
                raise InputError(f"[inputs.{name}] {error}") from error
            given.file.data_id, given.file.label = uploaded[path], keys["data"]
    return definition


def upload(server: Connection, content: bytes, name: str) -> str:
    if not content:
        raise InputError(f"{name} is empty.")

    def attempt() -> str:
        starts = range(0, len(content), _CHUNK_BYTES)
        chunks = (pb.UploadDataRequest(chunk=content[at : at + _CHUNK_BYTES]) for at in starts)
        return server.stub.UploadData(chunks, timeout=DEADLINE_SECONDS).data_id

    return server.repeating(attempt)
