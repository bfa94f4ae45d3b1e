"""The parts of a study file that both kinds of draft have."""

import ast
import re
from collections import Counter
from collections.abc import Container, Iterator
from pathlib import Path

from simrisk_adapters.python.sources import Place, Sources, targets_of
from simrisk_adapters.scripts import draws, toml_text
from simrisk_adapters.scripts.constants import assigned
from simrisk_adapters.scripts.drafting.candidates import uses
from simrisk_adapters.scripts.drafting.names import sampler_name

_ARRIVAL = re.compile(r"arriv|iat\b|gap|source|generat", re.IGNORECASE)
_LONGEST = 100


def opening(sources: Sources, script: str) -> Iterator[str]:
    adapter = next((name for name in ("salabim", "simpy") if uses(sources, name)), "function")
    yield from (
        "",
        "seed = 1",
        "precision = 0.25  # stop once each interval's ends are known to this share of its width",
        "budget = 1600  # the most runs to make",
        '# time_unit = "minutes"  # the model\'s clock; needed to convert times and timestamps',
        "",
        "[simulator]",
        f'adapter = "{adapter}"',
        f"script = {toml_text.quoted(Path(script).as_posix())}",
    )


def commented_constants(sources: Sources, but: Container[str] = ()) -> Iterator[str]:
    for name, _, value in constants(sources):
        if value and name not in but:
            yield toml_text.comment(f"{toml_text.key(name)} = {value}")


def constants(sources: Sources) -> Iterator[tuple[str, Place, str | None]]:
    """Yield each constant's name and place, and its value in TOML if it has one."""
    known = assigned(sources)
    counted = {
        ast.unparse(place.node.target).rpartition(".")[2]
        for place in sources.places()
        if isinstance(place.node, ast.AugAssign)
    }
    for name, places in known.items():
        files = Counter(place.source for place in places)
        for place in places:
            if name.removeprefix(f"{place.scope}.").count(".") and "__init__" not in place.scope:
                continue  # an attribute of some other object
            if files[place.source] > 1 or name.rpartition(".")[2] in counted or "__" in name:
                continue
            try:
                value = ast.literal_eval(place.node)
            except (ValueError, TypeError):
                parts = ast.Constant | ast.BinOp | ast.operator
                if not all(isinstance(node, parts) for node in ast.walk(place.node)):
                    continue
                value = ...  # arithmetic, such as 8 * 60
            if value not in (None, [], {}) and len(place.text) < _LONGEST:
                yield (
                    f"{place.source.label}:" * (len(files) > 1) + name,
                    place,
                    toml_text.value(value),
                )


def input_section(name: str, place: Place, fit: str | None) -> Iterator[str]:
    yield f"[inputs.{name}]"
    yield f'data = "{name}.csv"'
    yield f'values = "{name}"  # the column'
    if fit:
        yield f'fit = "{fit}"'
    elif _ARRIVAL.search(f"{name} {place.text}") and "randint" not in place.text:
        yield '# times = "arrived"  # in place of values, for a log of timestamps'
        yield '# hours = ["08:00", "17:00"]  # with times: the first is time 0 in the script'


def thinning(place: Place, sources: Sources) -> Place | None:
    """Find a test that seems to thin the arrivals whose gaps are drawn here."""
    if "expo" not in place.text.lower() and not _ARRIVAL.search(place.text):
        return None
    names = {target.rpartition(".")[2] for target in targets_of(place)}
    drawn = [place, *(other for other in sources.places() if sampler_name(other) in names)]
    return next(filter(None, map(draws.thinning, drawn)), None)
