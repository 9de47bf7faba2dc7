"""Write reference.md from the docstrings of the public functions and results: `python docs/make_reference.py`."""

import inspect
import re
import textwrap
from pathlib import Path

import blupcli

NAMES = ("denoise", "baseline", "fit", "Result", "FitResult")
TABLES = ("Parameters", "Other Parameters", "Returns", "Raises", "Attributes")
TOP = """# Python reference

This page is made from the docstrings by `make_reference.py`. [From Python](python.md) has worked examples.
"""


def as_table(text: str) -> str:
    """Turn names, each with its indented description, into rows."""
    items = re.findall(r"(?m)^(\S.*)\n((?:    .*\n?)+)", text)
    rows = [f"| `{name}` | {' '.join(meaning.split())} |" for name, meaning in items]
    return "\n".join(["| Name | Meaning |", "|---|---|", *rows])


def call_of(name: str) -> str:
    """Give a function's arguments with their defaults, and without their types."""
    signature = inspect.signature(getattr(blupcli, name))
    plain = [parameter.replace(annotation=parameter.empty) for parameter in signature.parameters.values()]
    call = f"blupcli.{name}{inspect.Signature(plain)}"
    return f"```text\n{textwrap.fill(call, 110, subsequent_indent='    ')}\n```"


def section_of(name: str) -> str:
    member = getattr(blupcli, name)
    summary, *parts = re.split(r"(?m)^(\w[\w ]*)\n-{4,}\n", inspect.getdoc(member).replace("``", "`"))
    blocks = [f"## `{name}`", *([call_of(name)] if inspect.isfunction(member) else []), summary.strip()]
    for title, text in zip(parts[::2], map(str.strip, parts[1::2]), strict=True):
        if title == "Examples":
            text = f"```pycon\n{text}\n```"
        blocks += [f"**{title}**", as_table(text) if title in TABLES else text]
    return "\n\n".join(blocks) + "\n"


def page() -> str:
    return "\n".join([TOP, *map(section_of, NAMES)])


if __name__ == "__main__":
    Path(__file__).with_name("reference.md").write_text(page(), "utf-8")
