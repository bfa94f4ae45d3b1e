"""Writing a benchmark's table into its place in the manual."""

import argparse
import re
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
    from benchmarks.repeats import Repeater  # late, as the timed benchmarks do without NumPy

    parts = {maker.__name__: maker for maker in makers}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", default=list(parts), help=", ".join(parts))
    parser.add_argument("--scale", type=float, default=1.0, help="of the repeats; only prints")
    arguments = parser.parse_args()
    with Repeater(arguments.scale) as repeat:
        for key in arguments.parts:
            if arguments.scale == 1:
                publish(page, key, parts[key](repeat))
            else:
                print(f"\n{key}\n{parts[key](repeat)}", flush=True)
