"""What ``simrisk serve`` does."""

import os
from collections.abc import Sequence
from pathlib import Path

from simrisk._execution import plain
from simrisk.plugin import InputError
from simrisk.studyfile import StudyFile, load
from simrisk_adapters.grpc import service
from simrisk_adapters.grpc.channels import TOKEN_VARIABLE
from simrisk_adapters.grpc.experiments import service as experiments
from simrisk_adapters.grpc.hosting import Host, Listener


def serve(paths: Sequence[Path], listener: Listener, workers: int, state: Path | None) -> None:
    os.environ.pop(TOKEN_VARIABLE, None)  # a model has no business with it, and might print it
    studies = _by_name(paths)
    host = Host(listener)
    folder = state or Path(f"simrisk-server-{host.address.rpartition(':')[2]}")
    with (
        service.simulator_service(host.server, studies, workers) as offers,
        experiments.experiment_service(
            host.server, folder.absolute(), offers, workers, tokens=listener.tokens
        ) as halt,
    ):
        names = [service.NAME, experiments.NAME]
        host.serve(names, lambda: _announce(host, listener, studies), halt)


def _by_name(paths: Sequence[Path]) -> dict[str, StudyFile]:
    studies: dict[str, StudyFile] = {}
    for path in paths:
        if path.stem in studies:
            raise InputError(
                f'{studies[path.stem].path} and {path} would both be served as "{path.stem}". '
                "Rename one."
            )
        studies[path.stem] = load(path)
    return studies


def _announce(host: Host, listener: Listener, studies: dict[str, StudyFile]) -> None:
    lines = [
        f"Serving on {host.address}",
        f"TLS: {'on' if listener.credentials else 'off'}",
        f"Token: {'required' if listener.tokens else 'none'}",
        f"Simulators: {', '.join(studies) or 'none'}",
    ]
    print(plain("\n".join(lines)), flush=True)
