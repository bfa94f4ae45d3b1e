"""What ``simrisk inspect`` prints: a study file, with its findings as comments.

It is all ASCII, so that it is still TOML after any console or shell has re-encoded it.
"""

import ast
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from simrisk_adapters.python.sources import Place, Sources, targets_of
from simrisk_adapters.scripts import candidates, constants, draws

_ARRIVAL = re.compile(r"arriv|iat\b|gap|source|generat", re.IGNORECASE)
_LONGEST = 100


@dataclass(frozen=True)
class _Draw:
    name: str
    place: Place
    selector: str


def draft_study(script: str, folder: Path) -> str:
    sources = Sources(script, folder)
    entries = candidates.entries(sources.main)
    found = list(_draws(sources))
    lines = [
        *_findings(sources, found),
        "",
        "seed = 1",
        "budget = 1000",
        '# time_unit = "minutes"  # the model\'s clock; needed to convert times and timestamps',
        "",
        *_simulator(sources, Path(script).as_posix(), entries),
        "",
        "[simulator.replace]  # keep the draws that you have data for; the rest stay as they are",
        *(f"{draw.name} = {draw.selector}" for draw in found),
        "",
        "[simulator.constants]",
        *(_comment(f"{_key(name)} = {value}") for name, _, value in _constants(sources) if value),
        "",
        "[simulator.outputs]  # keep those that matter",
        *_outputs(sources, entries[0] if entries else None),
    ]
    for draw in found:
        lines += ["", *_input(draw)]
    return "\n".join(lines)


def _findings(sources: Sources, found: list[_Draw]) -> Iterator[str]:
    yield _comment(f"A study of {sources.main.label}. Save it in this folder, point each input at")
    yield '# your data, and try it with "simrisk check".'
    seeds = [place for place in sources.places() if draws.is_seed(place.node)]
    sections = {
        "Random draws": [(draw.place, f"{draw.place.text}  -> {draw.name}") for draw in found],
        "Seeds, which will differ from run to run": [(place, place.text) for place in seeds],
        "Constants": [(place, f"{name} = {place.text}") for name, place, _ in _constants(sources)],
    }
    for title, rows in sections.items():
        yield from ("#", f"# {title}{'' if rows else ': none found'}")
        width = max((len(place.where) for place, _ in rows), default=0)
        yield from (_comment(f"  {place.where:{width}}  {text}") for place, text in rows)
    for draw in found:
        is_gap = "expo" in draw.place.text.lower() or _ARRIVAL.search(draw.place.text)
        names = {target.rpartition(".")[2] for target in targets_of(draw.place)}
        uses = [draw.place, *(p for p in sources.places() if _sampler_name(p) in names)]
        if is_gap and (test := next(filter(None, map(draws.thinning, uses)), None)):
            yield "#"
            yield _comment(f'"{draw.name}" looks thinned by "{test.text}" ({test.where}).')
            yield "# Replace the value that the model waits for, or too few will arrive."


def _simulator(sources: Sources, script: str, entries: list[str]) -> Iterator[str]:
    adapter = next((name for name in ("salabim", "simpy") if candidates.uses(sources, name)), None)
    yield from (
        "[simulator]",
        f'adapter = "{adapter or "function"}"',
        f"script = {_quoted(script)}",
    )
    for number, entry in enumerate(entries):
        fill = "" if entry.endswith("()") else "  # give the arguments values"
        yield f"{'# ' * bool(number)}call = {_quoted(entry)}{fill}"
    if sources.main.path.stem == "__init__" and not entries:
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
    places = [place for place in places if _sampler_name(place) not in made]
    for place, name in zip(places, _unique(map(_name, places)), strict=True):
        yield _Draw(name, place, _selector(place, sources))


def _sampler_name(place: Place) -> str | None:
    node = place.node
    if isinstance(node, ast.Call) and draws.called(node) in ("sample", "rvs"):
        owner = getattr(node.func, "value", None)
        return getattr(owner, "attr", None) or getattr(owner, "id", None)
    return None


def _name(place: Place) -> str:
    """Return the model's own word for a draw, as near as its text shows."""
    parent = place.parent.node if place.parent else None
    words = [target.rpartition(".")[2] for target in targets_of(place)]
    words += [getattr(parent, "arg", None) or "", _sampler_name(place) or ""]
    words += [
        s for s in reversed(place.scope.split(".")) if s not in ("process", "__init__", "setup")
    ]
    return next((word for word in words if len(word) > 2), "draw")


def _unique(words: Iterable[str]) -> Iterator[str]:
    """Turn words into bare TOML keys, each different."""
    taken: Counter[str] = Counter()
    for word in words:
        name = stem = re.sub(r"[^a-z0-9]+", "_", word.lower())[:40].strip("_") or "value"
        while name in taken:
            taken[stem] += 1
            name = f"{stem}_{taken[stem]}"
        taken[name] += 1
        yield name


def _selector(place: Place, sources: Sources) -> str:
    """Write the shortest selector that finds this place alone."""
    table: dict[str, str | int] = {"expression": place.text}
    same = [
        p for p in sources.places() if type(p.node) is type(place.node) and p.text == place.text
    ]
    target = next(iter(targets_of(place)), "")
    file = place.source.module or place.source.label
    for key, value, narrowed in (
        ("assigned_to", target, lambda p: target in targets_of(p)),
        ("function", place.scope, lambda p: f".{place.scope}." in f".{p.scope}."),
        ("file", file, lambda p: p.source in sources.named("file", file)),
    ):
        if value and len(fewer := list(filter(narrowed, same))) < len(same):
            table[key], same = value, fewer
    if len(same) > 1:
        table["nth"] = same.index(place) + 1
    if len(table) == 1:
        return _quoted(place.text)
    return f"{{ {', '.join(f'{key} = {_value(value)}' for key, value in table.items())} }}"


def _constants(sources: Sources) -> Iterator[tuple[str, Place, str | None]]:
    """Yield each constant's name and place, and its value in TOML if it has one."""
    known = constants.assigned(sources)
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
                yield f"{place.source.label}:" * (len(files) > 1) + name, place, _value(value)


def _outputs(sources: Sources, call: str | None) -> Iterator[str]:
    found = {expression: name for name, expression in candidates.outputs(sources, call)}
    # What is printed is rounded, so it is the second choice.
    exact = any(not expression.startswith("printed(") for expression in found)
    for expression, name in zip(found, _unique(found.values()), strict=True):
        line = f"{name} = {_quoted(expression)}"
        yield _comment(line) if exact and expression.startswith("printed(") else line
    if not found:
        yield '# wait = "mean(waits)"  # an expression over the script\'s globals'
    if call:
        yield "# With none, the outputs are what call returns. An expression sees that as result."


def _input(draw: _Draw) -> Iterator[str]:
    yield f"[inputs.{draw.name}]"
    yield f'data = "{draw.name}.csv"'
    yield f'values = "{draw.name}"  # the column'
    if isinstance(draw.place.node, ast.Compare) or "Bernoulli" in draw.place.text:
        yield 'fit = "bernoulli"'
    elif _ARRIVAL.search(f"{draw.name} {draw.place.text}"):
        yield '# times = "arrived"  # in place of values, for a log of timestamps'
        yield '# hours = ["08:00", "17:00"]  # with times: the first is time 0 in the script'


def _value(value: object) -> str | None:
    if isinstance(value, str):
        return _quoted(value)
    if isinstance(value, bool | int | float):
        return repr(value).lower()
    items = list(map(_value, value)) if isinstance(value, list | tuple) else [None]
    return None if None in items else f"[{', '.join(map(str, items))}]"


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_]+", name) else _quoted(name)


def _quoted(text: str) -> str:
    escaped = text.replace("\\", "\\\\").replace('"', '\\"')
    return f'"{_ascii(escaped)}"'


def _comment(text: str) -> str:
    return f"# {_ascii(text)}"


def _ascii(text: str) -> str:
    def escape(match: re.Match[str]) -> str:
        code = ord(match[0])
        if 0xD800 <= code <= 0xDFFF:  # half of a pair, which TOML cannot hold
            code = 0xFFFD
        return f"\\u{code:04X}" if code <= 0xFFFF else f"\\U{code:08X}"

    return re.sub(r"[^ -~]", escape, text)
