"""Fractions on the command line, which may be written as 0.7 or as 70%."""

from __future__ import annotations

import logging
from decimal import Decimal
from typing import Any

import typer

_SUSPICIOUS_FROM = 2
"""A utilisation of 1.5 may be meant. From here on, a bare number more likely lacks its %."""

log = logging.getLogger(__name__)


def fraction(text: str | float) -> float:
    """Reads a number, or a percentage. An option's default comes here as a number."""
    written = str(text).strip()
    try:
        number = Decimal(written.removesuffix("%"))
        return float(number / 100 if written.endswith("%") else number)
    except (ArithmeticError, ValueError):
        raise typer.BadParameter(f"write it as 0.7 or 70%, not {written!r}") from None


def fraction_option(name: str, help: str) -> Any:
    """An option for a fraction, which warns of a number that seems to lack its %."""

    def parse(text: str | float) -> float:
        value = fraction(text)
        if value >= _SUSPICIOUS_FROM and "%" not in str(text):
            log.warning(
                "%s %g means %g%%. For %g%%, write %g%% or %g.",
                *(name, value, 100 * value, value, value, value / 100),
            )
        return value

    return typer.Option(name, parser=parse, metavar="FRACTION", help=help)
