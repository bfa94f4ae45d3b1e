"""What ``simrisk inspect`` prints from a script's text: a study file, with findings as comments."""

import ast
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from simrisk_adapters.python.sources import Place, Sources, targets_of
from simrisk_adapters.scripts import draws
from simrisk_adapters.scripts.drafting import candidates, sections
from simrisk_adapters.scripts.drafting.names import draw_name, sampler_name, unique
from simrisk_adapters.scripts.entries import Entry, entries, starts_itself
from simrisk_adapters.scripts.selectors import selector_of
from simrisk_adapters.scripts.toml_text import comment, quoted, value


@dataclass(frozen=True)
class _Draw:
    name: str
    place: Place
    selector: str


def draft_study(script: str, folder: Path) -> str:
    """Draft a study from a script's text, without running anything."""
    sources = Sources(script, folder)
    calls = [] if starts_itself(sources) else entries(sources)[:4]
    found = list(_draws(sources))
    lines = [
        *_findings(sources, found),
        *sections.opening(sources, script),
        *_start(sources, calls),
        "",
        "[simulator.replace]  # keep the draws that you have data for; the rest stay as they are",
        *(f"{draw.name} = {draw.selector}" for draw in found),
        "",
        "[simulator.constants]",
        *sections.commented_constants(sources),
        "",
        "[simulator.outputs]  # keep those that matter",
        *_outputs(sources, calls[0].text if calls else None),
    ]
    for draw in found:
        lines += ["", *sections.input_section(draw.name, draw.place, _fit(draw.place))]
    return "\n".join(lines)


def _findings(sources: Sources, found: list[_Draw]) -> Iterator[str]:
    yield comment(f"A study of {sources.main.label}. Save it in this folder, point each input at")
    yield '# your data, and try it with "simrisk check". With --run, inspect drafts a surer one.'
    seeds = [place for place in sources.places() if draws.is_seed(place.node)]
    parts = {
        "Random draws": [(draw.place, f"{draw.place.text}  -> {draw.name}") for draw in found],
        "Seeds, which will differ from run to run": [(place, place.text) for place in seeds],
        "Constants": [
            (place, f"{name} = {place.text}") for name, place, _ in sections.constants(sources)
        ],
    }
    for title, rows in parts.items():
        yield from ("#", f"# {title}{'' if rows else ': none found'}")
        width = max((len(place.where) for place, _ in rows), default=0)
        yield from (comment(f"  {place.where:{width}}  {text}") for place, text in rows)
    for draw in found:
        if test := sections.thinning(draw.place, sources):
            yield "#"
            yield comment(f'"{draw.name}" looks thinned by "{test.text}" ({test.where}).')
            yield "# Replace the value that the model waits for, or too few will arrive."


def _start(sources: Sources, calls: list[Entry]) -> Iterator[str]:
    if calls:
        yield "# Nothing in the script starts the model, so call must."
    for number, entry in enumerate(calls):
        fill = "" if entry.complete else "  # give the arguments values"
        yield f"{'# ' * bool(number)}call = {quoted(entry.text)}{fill}"
    if sources.main.path.stem == "__init__" and not calls:
        yield '# call = "..."  # a package needs this: the Python that makes one replication'
    nodes = [place.node for place in sources.places()]
    endless = any(isinstance(n, ast.While) and isinstance(n.test, ast.Constant) for n in nodes)
    if endless and any(
        isinstance(n, ast.Call) and draws.called(n) == "run" and not n.args and not n.keywords
        for n in nodes
    ):
        yield "# until = 1000  # set this if the model never stops: it calls run() with no end"


def _draws(sources: Sources) -> Iterator[_Draw]:
    places = list(dict.fromkeys(place for source in sources for place in draws.draws(source)))
    # A sampler is offered where it is made, not again wherever it is drawn from.
    made = {target.rpartition(".")[2] for place in places for target in targets_of(place)}
    places = [place for place in places if sampler_name(place) not in made]
    for place, name in zip(places, unique(draw_name(p, {}) for p in places), strict=True):
        table = selector_of(place, sources)
        yield _Draw(name, place, str(value(table if len(table) > 1 else place.text)))


def _fit(place: Place) -> str | None:
    if isinstance(place.node, ast.Compare) or "Bernoulli" in place.text:
        return "bernoulli"
    texts = (node for node in ast.walk(place.node) if isinstance(node, ast.Constant))
    has_names = any(isinstance(node.value, str) for node in texts)
    return "categorical" if has_names and draws.called(place.node).startswith("choice") else None


def _outputs(sources: Sources, call: str | None) -> Iterator[str]:
    found = {expression: name for name, expression in candidates.outputs(sources, call)}
    # What is printed is rounded, so it is the second choice.
    exact = any(not expression.startswith("printed(") for expression in found)
    for expression, name in zip(found, unique(found.values()), strict=True):
        line = f"{name} = {quoted(expression)}"
        yield comment(line) if exact and expression.startswith("printed(") else line
    if not found:
        yield '# wait = "mean(waits)"  # an expression over the script\'s globals'
    if call:
        yield "# With none, the outputs are what call returns. An expression sees that as result."
