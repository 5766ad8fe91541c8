"""Which option belongs to which method. One that its method never uses is refused."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal, get_args

from ..model.input_checks import InputError

Inequalities = Literal["off", "all", "lazy"]
"""A family of valid inequalities is left out, added at once, or added where it is violated."""
DEFAULT_MAX_TABLE = 200_000

_METHODS_OF = {
    "iterations": ("auto", "search"),
    "solver": ("auto", "milp", "two-phase", "iterative"),
    "subpath": ("milp",),
    "precedence": ("milp",),
    "cold_start": ("milp", "two-phase"),
    "max_table": ("dp",),
    "for_failures": ("auto", "search"),
}


def check_options(method: str, methods: Sequence[str], seed: int, **options: object) -> None:
    """Raise `InputError` for an unknown method, or an option that is wrong or not its own."""
    if method not in methods:
        raise InputError(f"the method must be one of {', '.join(methods)}, not {method!r}")
    if seed < 0:
        raise InputError(f"the seed must not be negative, not {seed}")
    for name, value in options.items():
        if value is None or value is False:
            continue
        if method not in _METHODS_OF[name]:
            served = ", ".join(each for each in _METHODS_OF[name] if each in methods)
            raise InputError(f"the option {name} applies to {served}, not to the method {method}")
        if name in ("subpath", "precedence") and value not in get_args(Inequalities):
            raise InputError(f"{name} must be off, all or lazy, not {value!r}")
        if name == "max_table" and not (isinstance(value, int) and value > 0):
            raise InputError(f"max_table must be a whole number above 0, not {value!r}")
