"""A UM-Bridge model as a simulator."""

from collections.abc import Mapping, Sequence
from typing import Any

from simrisk.plugin import (
    InputError,
    Run,
    Simulator,
    SimulatorError,
    fingerprint_of,
    positive,
    suggest,
)
from simrisk_adapters.expressions import Expression
from simrisk_adapters.payload import Variates, checked_variates, payload, shortage_hint
from simrisk_adapters.settings import checked, output_names
from simrisk_adapters.umbridge.client import Client, checked_url


class UMBridge(Simulator):
    """A model on a UM-Bridge 1.0 server. The arguments are the keys of ``adapter = "umbridge"``.

    Parameters
    ----------
    url
        The server's address.
    input
        The model's input vectors, each a list of expressions. One that yields a list is spliced in.
    outputs
        A name for every value that the model returns, through all its vectors in order.
    model
        The model's name, if the server has several.
    config
        Expressions to add to each request's ``config``, which holds the options and ``seed``.
    variates
        What simrisk draws for the expressions, by input: a number of values, or "cycle".
    timeout
        Seconds that a run may take.
    """

    def __init__(
        self,
        url: str,
        *,
        input: Sequence[Sequence[str | float]],
        outputs: Sequence[str],
        model: str | None = None,
        config: Mapping[str, str | float] | None = None,
        variates: Variates | None = None,
        timeout: float = 3600,
    ) -> None:
        self._url = checked_url(url)
        example = '[["parameters.gaps.mean", "parameters.service.mean"]], a list for each vector'
        checked("input", input, Sequence[Sequence[str | float]], example)
        self._input = [[Expression(item, "input") for item in vector] for vector in input]
        self._outputs = output_names(outputs)
        self._model = checked("model", model, str | None, '"forward"')
        config = checked("config", config or {}, Mapping[str, str | float], '{ rng = "seed" }')
        self._config = {key: Expression(item, f"config.{key}") for key, item in config.items()}
        self._variates = checked_variates(variates)
        self._timeout = positive("timeout", timeout)
        self._keys = fingerprint_of(
            {
                "model": model,
                "input": input,
                "outputs": outputs,
                "config": config,
                "variates": variates,
            }
        )
        self._connection: tuple[Client, str] | None = None
        self._fitting: list[int] | None = None

    def prepare(self) -> None:
        client = Client(self._url, self._timeout)
        try:
            self._connection = client, self._choose(client)
        except BaseException:
            client.close()
            raise

    def run(self, run: Run) -> dict[str, Any]:
        if self._connection is None:
            raise RuntimeError("Call prepare() before run().")
        client, name = self._connection
        values = payload(run, self._variates)
        if "seed" in run.options:
            raise InputError('The option "seed" would hide each run\'s own seed. Remove it.')
        added = {key: expression.value(values) for key, expression in self._config.items()}
        request = {"name": name, "config": {**run.options, "seed": run.seed, **added}}
        vectors = [_vector(expressions, values) for expressions in self._input]
        # Not every server checks the sizes, and those that do name only one.
        if (sizes := [len(vector) for vector in vectors]) != self._fitting:
            if sizes != (wanted := client.call("InputSizes", "inputSizes", request)):
                raise InputError(
                    f'The model "{name}" takes vectors of sizes {wanted}, but input gives {sizes}. '
                    "Add or remove entries."
                )
            self._fitting = sizes
        try:
            returned = client.call("Evaluate", "output", request | {"input": vectors})
        except SimulatorError as error:
            raise SimulatorError(f"{error}{shortage_hint(self._variates)}") from None
        nested = isinstance(returned, list) and all(isinstance(v, list) for v in returned)
        named: list[Any] = []
        for vector in returned if nested else ():
            is_pooled = any(each in run.pooled for each in self._outputs[len(named) :][:1])
            named += [vector] if is_pooled else vector
        if not nested or len(named) != len(self._outputs):
            raise SimulatorError(
                f'The model "{name}" returned {returned!r:.200}, but outputs is {self._outputs}. '
                "It must return a list of vectors, and outputs must name every value in them, or "
                "a whole vector if it is pooled."
            )
        return dict(zip(self._outputs, named, strict=True))

    def fingerprint(self) -> dict[str, str]:
        return dict(self._keys)

    def close(self) -> None:
        if self._connection is not None:
            self._connection[0].close()
        self._connection = self._fitting = None

    def _choose(self, client: Client) -> str:
        if (version := client.call("Info", "protocolVersion")) != 1.0:
            raise SimulatorError(
                f"{client.server} speaks version {version!r} of the protocol. Use one with 1.0."
            )
        models: list[str] = client.call("Info", "models")
        name = models[0] if self._model is None and len(models) == 1 else self._model
        if name is None or name not in models:
            problem = f'has no model "{name}"' if name else "needs the key model, to choose one"
            raise InputError(f"{client.server} {problem}. {suggest(name or '', models)}")
        if not client.call("ModelInfo", "support", {"name": name}).get("Evaluate"):
            raise InputError(f'The model "{name}" does not support Evaluate. Choose one that does.')
        return name


def _vector(expressions: Sequence[Expression], values: Mapping[str, Any]) -> list[float]:
    vector = []
    for expression in expressions:
        value = expression.value(values)
        for item in value if isinstance(value, list) else [value]:
            if not isinstance(item, int | float):
                raise InputError(
                    f"{expression.place} gave {item!r:.80}. A vector holds only numbers: pass "
                    "anything else under config."
                )
            vector.append(float(item))
    return vector
