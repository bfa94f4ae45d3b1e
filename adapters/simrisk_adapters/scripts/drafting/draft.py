"""What ``simrisk inspect --run`` prints: a study file that runs as it is."""

import math
import re
from collections import Counter
from collections.abc import Container, Iterator, Sequence

from simrisk_adapters.python.sources import Place, Sources
from simrisk_adapters.scripts.checks.old_draws import mean_of
from simrisk_adapters.scripts.checks.quantities import Quantity
from simrisk_adapters.scripts.drafting import sections
from simrisk_adapters.scripts.drafting.measures import Measure
from simrisk_adapters.scripts.drafting.names import draw_name, unique
from simrisk_adapters.scripts.drafting.survey import Survey
from simrisk_adapters.scripts.selectors import selector_of
from simrisk_adapters.scripts.toml_text import comment, key, quoted, value

_CHOSEN, _OFFERED = 4, 16  # outputs
_OF_CUSTOMERS = re.compile("wait|queu|delay|stay|sojourn|time", re.IGNORECASE)
_NEARLY_AS_GOOD = 3.2  # in merit


def draft_from(survey: Survey, script: str, data: Container[str]) -> str:
    """Write a survey as a study. ``data`` has the names of the CSV files that are beside it."""
    settings, notes = survey.settings, survey.notes
    lines = [
        comment(
            f"A study of {survey.sources.main.label}, from running it. Save it in this folder."
        ),
        "# It runs as it is. For each draw that you have data for, uncomment its block at the end.",
        f"# A run takes about {float(f'{survey.seconds:.1g}'):g} seconds.",
        *sections.opening(survey.sources, script),
    ]
    given = {"call": settings.call, "until": settings.until, "args": settings.args}
    given["stdin"] = settings.stdin.splitlines()
    lines += [_setting(name, item, notes) for name, item in given.items() if item]
    if survey.models > 1:
        lines.append(
            f"# Each run makes {survey.models} simulations. See which the outputs are from."
        )
    lines += ["", "[simulator.constants]"]
    lines += [_setting(name, item, notes) for name, item in settings.constants.items()]
    lines += sections.commented_constants(survey.sources, settings.constants)
    lines += ["", "[simulator.outputs]  # keep those that matter", *_outputs(survey.outputs)]
    names = unique(draw_name(place, quantity.conditions) for place, quantity in survey.draws)
    for name, (place, quantity) in zip(names, survey.draws, strict=True):
        table = quantity.selector(selector_of(place, survey.sources), survey.sources)
        block = [
            f"[simulator.replace.{name}]",
            *(f"{word} = {value(item)}" for word, item in table.items()),
            *sections.input_section(name, place, _fit(quantity.values)),
        ]
        lines += ["", *_described(name, place, quantity, survey.sources)]
        lines += block if name in data else (f"# {line}" for line in block)
    return "\n".join(lines)


def _setting(name: str, item: object, notes: dict[str, str]) -> str:
    return f"{key(name)} = {value(item)}" + (f"  # {notes[name]}" if name in notes else "")


def _outputs(ranked: Sequence[tuple[str, Measure]]) -> Iterator[str]:
    if not ranked:
        yield '# wait = "mean(waits)"  # nothing was seen to vary by seed: name what to measure'
    offered = ranked[:_OFFERED]
    short = [_last_words(measure, 1) for _, measure in offered]
    names = unique(
        word if short.count(word) == 1 else _last_words(measure, 2)
        for word, (_, measure) in zip(short, offered, strict=True)
    )
    lists = []
    for number, (name, (path, measure)) in enumerate(zip(names, offered, strict=True)):
        is_chosen = number < _CHOSEN and measure.merit > ranked[0][1].merit - _NEARLY_AS_GOOD
        yield f"{'# ' * (not is_chosen)}{name} = {quoted(path)}  # was {measure.value:.4g}"
        if (
            is_chosen
            and _OF_CUSTOMERS.search(path)
            and (each := re.fullmatch(r"mean\((.+)\)", path))
        ):
            lists.append((f"all_{name}", each[1]))
    for name, expression in lists[:1]:
        yield f"# {name} = {quoted(expression)}  # over all customers, with the two lines below"
        yield from (f"# [pooled.{name}]", "# percentiles = [95]")


def _last_words(measure: Measure, count: int) -> str:
    words = measure.words
    is_vague = words[-1].isdigit() or words[-1] in ("number", "length", "stay")
    count += is_vague
    while count < len(words) and words[-count].lstrip("-").isdigit():
        count += 1
    return " ".join(words[-count:])


def _fit(values: Sequence[object]) -> str | None:
    if all(isinstance(each, bool) for each in values):
        return "bernoulli"
    return "categorical" if all(isinstance(each, str) for each in values) else None


def _described(name: str, place: Place, quantity: Quantity, sources: Sources) -> Iterator[str]:
    values = quantity.values
    what = f"mean about {mean_of(values)[0]:.3g}"
    if math.isnan(mean_of(values)[0]):
        shares = Counter(values).most_common(6)
        what = ", ".join(f"{label} {count / len(values):.0%}" for label, count in shares)
    yield "#" + comment(f"{name}: {quantity.count:,} values in a run, {what} ({place.where})")
    if test := sections.thinning(place, sources):
        yield "#" + comment(f'It looks thinned by "{test.text}". Select what the model waits for.')
    if quantity.varies:
        yield "## Its distribution changes during a run, so values of one kind cannot stand for it."
