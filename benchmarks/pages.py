"""Writing a benchmark's table into its place in the manual."""

import argparse
import re
from functools import partial
from pathlib import Path

DOCS = Path(__file__).parents[1] / "docs"


def table(header, rows):
    """Markdown, from a header written as "a | b" and rows of cells."""
    rule = "|---" * (header.count("|") + 1) + "|"
    return "\n".join([f"| {header} |", rule, *(f"| {' | '.join(map(str, r))} |" for r in rows)])


def publish(page, key, text):
    """Print ``text``, and put it between the page's ``<!-- key -->`` and ``<!-- end -->``."""
    print(f"\n{key}\n{text}", flush=True)
    path = DOCS / page
    place = re.compile(rf"(<!-- {re.escape(key)} -->\n).*?(<!-- end -->)", re.DOTALL)
    content, found = place.subn(lambda m: f"{m[1]}{text}\n{m[2]}", path.read_text("utf-8"))
    if found != 1:
        raise LookupError(f"{path} should have one <!-- {key} --> marker, and has {found}.")
    path.write_text(content, "utf-8")


def write_tables(page, description, *makers):
    """Be the command that publishes each ``maker(repeat)``, under the maker's name."""
    parts = {maker.__name__: maker for maker in makers}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", default=list(parts), help=", ".join(parts))
    arguments = _with_scale(parser)
    _write(page, {key: parts[key] for key in arguments.parts}, arguments.scale)


def write_tables_of_logs(page, description, *makers):
    """Do the same for each ``maker(repeat, folder)``, given the folder of the public logs."""
    from benchmarks.populations import Folder

    parts = {maker.__name__: maker for maker in makers}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("folder", type=Folder, help="has the public logs")
    parser.add_argument("--only", nargs="+", choices=list(parts), default=list(parts))
    arguments = _with_scale(parser)
    chosen = {key: partial(parts[key], folder=arguments.folder) for key in arguments.only}
    _write(page, chosen, arguments.scale)


def _with_scale(parser):
    parser.add_argument("--scale", type=float, default=1.0, help="of the repeats; only prints")
    return parser.parse_args()


def _write(page, makers, scale):
    from benchmarks.repeats import Repeater  # late, as the timed benchmarks do without NumPy

    with Repeater(scale) as repeat:
        for key, maker in makers.items():
            if scale == 1:
                publish(page, key, maker(repeat))
            else:
                print(f"\n{key}\n{maker(repeat)}", flush=True)
