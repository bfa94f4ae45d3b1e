"""Dakota's parameters and results files, in their standard format."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from simrisk.plugin import InputError, SimulatorError
from simrisk_adapters.executable.outputs import number
from simrisk_adapters.expressions import Expression
from simrisk_adapters.settings import checked, output_names

PARAMETERS, RESULTS = "params.in", "results.out"
ENVIRONMENT = {"DAKOTA_PARAMETERS_FILE": PARAMETERS, "DAKOTA_RESULTS_FILE": RESULTS}


def arguments_for(command: Sequence[str]) -> list[str]:
    """Name the two files as Dakota does: in place of their tokens, and at the end."""
    named = (a.replace("{PARAMETERS}", PARAMETERS).replace("{RESULTS}", RESULTS) for a in command)
    return [*named, PARAMETERS, RESULTS]


class Dakota:
    """The keys ``variables`` and ``outputs`` of a driver."""

    def __init__(self, variables: Any, outputs: Any) -> None:
        example = '{ mu = "1 / parameters.service.mean", seed = "seed" }'
        checked("variables", variables, Mapping[str, str | float], example)
        self._outputs = output_names(outputs)
        for label in (*variables, *self._outputs):
            if label.split() != [label] or number(label) is not None:
                raise InputError(
                    f'"{label}" cannot be a label in Dakota\'s files. Use one word that is not a '
                    "number."
                )
        self._variables = {
            label: Expression(source, f"variables.{label}") for label, source in variables.items()
        }

    def parameters_file(self, values: Mapping[str, Any]) -> str:
        variables = list(self._evaluate(values))
        real = [(i, label) for i, (v, label) in enumerate(variables, 1) if isinstance(v, float)]
        lines = [
            (len(variables), "variables"),
            *variables,
            (len(self._outputs), "functions"),
            *((1, f"ASV_{i}:{name}") for i, name in enumerate(self._outputs, 1)),
            (len(real), "derivative_variables"),
            *((place, f"DVV_{i}:{label}") for i, (place, label) in enumerate(real, 1)),
            (0, "analysis_components"),
            # Some drivers seed themselves from it, and a counter would depend on the runs' order.
            (values["seed"], "eval_id"),
            (0, "metadata"),
        ]
        return "".join(
            f"{format(value, '.16e' if isinstance(value, float) else ''):>43} {tag}\n"
            for value, tag in lines
        )

    def _evaluate(self, values: Mapping[str, Any]) -> Iterator[tuple[object, str]]:
        for label, expression in self._variables.items():
            value = expression.value(values)
            listed = isinstance(value, list)
            for i, item in enumerate(value if listed else [value], 1):
                one_line = isinstance(item, str) and item.strip() and item.splitlines() == [item]
                if not (one_line or isinstance(item, int | float)):
                    raise InputError(
                        f"{expression.place} gave {item!r:.80}. A variable must be a number, one "
                        "line of text, or a list of them."
                    )
                name = f"{label}_{i}" if listed else label
                yield int(item) if isinstance(item, bool) else item, name

    def results(self, text: str) -> dict[str, float]:
        if text.lstrip().lower().startswith("fail"):
            raise SimulatorError(f"The driver reported a failure in {RESULTS}: {text.strip():.200}")
        values: list[float] = []
        labels: dict[str, int] = {}
        may_be_label = False
        for word in text.split():
            if word.startswith("[") and word not in self._outputs:  # derivatives, which come last
                break
            if (value := number(word)) is not None:
                values.append(value)
            elif may_be_label and (word in self._outputs or word[0] not in "0123456789"):
                labels[word] = len(values) - 1
            else:
                raise SimulatorError(
                    f'{RESULTS} has "{word:.80}" where a number should be. Write each value, then '
                    "its label if any."
                )
            may_be_label = value is not None
        _match(self._outputs, len(values), labels)
        return dict(zip(self._outputs, values, strict=True))


def _match(names: Sequence[str], count: int, labels: Mapping[str, int]) -> None:
    misplaced = any(labels.get(name, i) != i for i, name in enumerate(names))
    if count != len(names) or misplaced:
        labelled = f", labelled {list(labels)}" if labels else ""
        raise SimulatorError(
            f"{RESULTS} holds {count} value(s){labelled}, but outputs is {names}. Name every "
            "value, in the order in which the driver writes them."
        )
