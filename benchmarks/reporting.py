"""How every benchmark reports: it prints Markdown, and `--save` also writes results/NAME.md."""

import argparse
import os
import platform
import re
import sys
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from tabulate import tabulate

RESULTS = Path(__file__).resolve().parent / "results"


def table(rows: Iterable[Sequence[object]], headers: Sequence[str]) -> str:
    return tabulate(rows, headers, "github", disable_numparse=True)


def machine() -> str:
    processor = platform.machine()
    cpuinfo = Path("/proc/cpuinfo")
    if cpuinfo.exists() and (named := re.search(r"model name\s*: (.*)", cpuinfo.read_text())):
        processor = named[1]
    return f"{processor}, with {platform.system()} and Python {platform.python_version()}"


def keep_to_one_core() -> None:
    """So that no workers start, and a time means the same on a machine with more cores."""
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, [max(os.sched_getaffinity(0))])


def report(
    script: str,
    title: str,
    blocks: Callable[..., Iterable[str]],
    takes_specs: bool = False,
    save_pictures: Callable[[], None] | None = None,
) -> None:
    """Runs a benchmark's command line. `blocks` yields its headings, tables and sentences.

    With `takes_specs`, the user may name specs, which `blocks` gets in place of its default.
    """
    name = Path(script).stem
    parser = argparse.ArgumentParser(
        prog=f"python -m benchmarks.{name}",
        description=sys.modules[blocks.__module__].__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--save", action="store_true", help=f"write benchmarks/results/{name}.md")
    parser.set_defaults(specs=[])
    if takes_specs:
        parser.add_argument("specs", nargs="*", type=Path, metavar="SPEC", help="other specs")
    given = parser.parse_args()
    if given.save and given.specs:
        parser.error("--save keeps the published scenario, so it takes no SPEC")

    keep_to_one_core()
    page = [
        f"# {title}",
        f"Written by `{parser.prog} --save` on one core of: {machine()}.\n"
        f"The method and its limits are at the top of [the script](../{name}.py).",
    ]
    for block in blocks(given.specs) if given.specs else blocks():
        print(block, end="\n\n", flush=True)
        page.append(block)
    if given.save:
        (RESULTS / f"{name}.md").write_text("\n\n".join(page) + "\n", "utf-8")
        if save_pictures:
            save_pictures()
