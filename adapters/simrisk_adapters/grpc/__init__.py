"""gRPC: the ``grpc`` adapter and the ``serve`` and ``proto`` commands."""

import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option, Typer

from simrisk.plugin import Adapter, InputError, Simulator, hookimpl, on_first_use
from simrisk_adapters.grpc.experiments import ADAPTER
from simrisk_adapters.settings import adapter_for

if TYPE_CHECKING:
    from simrisk_adapters.grpc.remote import Remote

__all__ = ["Remote"]
__getattr__ = on_first_use(__name__, Remote="remote")


def _only_on_server(settings: Mapping[str, Any], folder: Path) -> Simulator:
    raise InputError(
        f'adapter = "{ADAPTER}" names a simulator on a server, so the study must run there: '
        'simrisk run STUDY --server HOST:PORT. To send it only the runs, use adapter = "grpc".'
    )


@hookimpl
def simrisk_adapters() -> list[Adapter]:
    return [adapter_for("grpc", lambda: __getattr__("Remote")), Adapter(ADAPTER, _only_on_server)]


@hookimpl
def simrisk_run_on_server(study: Any, address: str, folder: Path, workers: int, fresh: bool) -> str:
    from simrisk_adapters.grpc.experiments.client import run_on_server

    return run_on_server(study, address, folder, workers, fresh)


def serve(
    studies: Annotated[
        list[Path] | None,
        Argument(help="Study files. Each simulator takes its file's name.", show_default=False),
    ] = None,
    port: Annotated[int, Option(min=0, max=65535, help="0 picks a free one.")] = 50051,
    host: Annotated[
        str, Option(help="Where to listen. Any but loopback needs TLS and a token.")
    ] = "127.0.0.1",
    workers: Annotated[int, Option(min=1, help="Processes for each simulator.")] = 1,
    state: Annotated[
        Path | None,
        Option(help="Folder for clients' studies.", show_default="simrisk-server-PORT"),
    ] = None,
    tls_cert: Annotated[Path | None, Option(help="The certificate chain, as PEM.")] = None,
    tls_key: Annotated[Path | None, Option(help="Its private key, as PEM.")] = None,
    token_file: Annotated[
        Path | None,
        Option(help="Holds the clients' tokens, one on each line.", show_default="$SIMRISK_TOKEN"),
    ] = None,
    insecure: Annotated[
        bool, Option("--insecure", help="Allow any host without TLS or a token.")
    ] = False,
) -> None:
    """Offer the studies' simulators, and the experiment service, over gRPC."""
    from simrisk_adapters.grpc import hosting, serving

    listener = hosting.checked_listener(
        host, port, certificate=tls_cert, key=tls_key, token_file=token_file, insecure=insecure
    )
    serving.serve(studies or [], listener, workers, state)


def proto(folder: Annotated[Path, Argument(help="Where to put them.", show_default=False)]) -> None:
    """Write the .proto files, for a client or a simulator in another language."""
    sources = sorted(Path(__file__).with_name("v1").glob("*.proto"))
    target = folder / "simrisk" / "v1"
    try:
        target.mkdir(parents=True, exist_ok=True)
        for source in sources:
            print(shutil.copyfile(source, target / source.name))
    except OSError as error:
        raise InputError(f"Cannot write to {target}: {error.strerror}. Choose another.") from error


@hookimpl
def simrisk_commands(app: Typer) -> None:
    app.command()(serve)
    app.command()(proto)
