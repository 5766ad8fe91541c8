"""What a scenario would do, for a terminal."""

from __future__ import annotations

from rich.console import Console

from ospftune_optimizer import Network
from ospftune_optimizer.model.scenario import Forecast, ManualStep

from .console import print_table
from .forecast_phrases import answer, question, remarks, steps_sentences, steps_titles, warnings
from .forecast_tables import harm_tables, link_tables, move_tables
from .question_parts import print_numbered
from .step_commands import typed_steps


def print_forecast(console: Console, forecast: Forecast, network: Network, top: int) -> None:
    """Prints the answer, `top` rows of each table, and the steps there and back."""
    console.print(question(forecast, network))
    for sentence in answer(forecast, network), *warnings(forecast, network):
        console.print(sentence, style="bold")
    for sentence in remarks(forecast, network):
        console.print(sentence)
    for tables in link_tables, harm_tables, move_tables:
        for table in tables(forecast, network, top):
            rows = ([c if isinstance(c, str) else f"{c:.1%}" for c in row] for row in table.rows)
            print_table(console, table.title, table.columns, rows)
    if forecast.steps:
        there, back = steps_titles(forecast)
        _print_steps(console, there, forecast.steps, forecast, network)
        _print_steps(console, back, forecast.steps_back, forecast, network)


def _print_steps(
    console: Console,
    title: str,
    steps: tuple[ManualStep, ...],
    forecast: Forecast,
    network: Network,
) -> None:
    console.print(f"\n{title}", style="bold")
    for sentence in steps_sentences(forecast, steps):
        console.print(sentence)
    for number, typed in enumerate(typed_steps(network, steps), 1):
        step = typed.step
        syntax = f" ({typed.syntax})" if typed.syntax else ""
        load = f" Congestion is then {step.congestion:.1%}." if step.hottest_link else ""
        console.print()
        print_numbered(console, number, f"On {step.router}{syntax}, set {typed.sets}.{load}")
        # A folded command could not be pasted.
        console.print(
            "\n".join(f"     {line}" for line in typed.commands.splitlines()), soft_wrap=True
        )
