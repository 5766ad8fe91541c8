"""Takes out of a paste what terminals, pagers, session logs and mail programs put into it."""

from __future__ import annotations

import re
from collections.abc import Iterator

_ESCAPE = re.compile(
    r"(?:\x1b|\^\[)(?:\[[0-9;?]{0,30}[A-Za-z]|\][^\x07\x1b]{0,200}|[()][0-9A-B]|[=>78])"
)
_PAGER = re.compile(r"<?-{2,4} ?\(?more(?: ?[0-9]{1,3}%)?\)? ?-{2,4}>?(?:\([0-9]{1,3}%\))?", re.I)
_TIME = (
    r"(?:[0-9]{1,4}[-/.][0-9]{1,2}[-/.][0-9]{1,4}[ T_]|(?:[A-Z][a-z]{2} ){1,2}[0-9]{1,2} )?"
    r"[0-9]{1,2}:[0-9]{2}:[0-9]{2}(?:[.,:][0-9]{1,9})?(?:Z|[-+][0-9:]{4,5}| UTC| [AP]M)?"
    r"(?: [0-9]{4}(?=\]))?"
)
_MARGIN = re.compile(rf"(?:[>:] ?){{0,9}}(?:\[?{_TIME}\]?[:|]? ?(?:[-|] )?)?")
"""What may stand before a line: the marks of a quotation, the prompt of `less`, and a time."""


def clean_lines(text: str) -> Iterator[tuple[int, str]]:
    """The lines that are not empty, with their numbers. Words are one space apart."""
    for number, whole in enumerate(text.split("\n" if "\n" in text else "\r"), 1):
        # A pager wipes its prompt by going back to the start of the line.
        for part in whole.split("\r"):
            if line := _cleaned(part):
                yield number, line


def _cleaned(line: str) -> str:
    line = line.replace("\t", " ")
    if "^" in line or not line.isprintable():
        line = _after_backspaces(_ESCAPE.sub("", line).replace("^H", "\b").replace("^M", ""))
    if "--" in line:
        line = _PAGER.sub("", line)
    line = " ".join(line.split())
    margin = _MARGIN.match(line)
    return line[margin.end() :] if margin else line


def _after_backspaces(line: str) -> str:
    """What is left on the screen, without any other control characters."""
    shown: list[str] = []
    for character in line:
        if character == "\b":
            del shown[-1:]
        elif character.isprintable() or character.isspace():
            shown.append(character)
    return "".join(shown)
