"""Tables with too many rows for Rich."""

import io

from ospftune.reports.console import MANY_ROWS, plain_console, print_table


def test_a_long_table_has_every_row_in_its_columns():
    file = io.StringIO()
    rows = ([f"{{r{n}}}", str(n)] for n in range(MANY_ROWS + 1))
    print_table(plain_console(file), "Moves", ["Demand", ">Mbit/s"], rows)
    lines = file.getvalue().splitlines()
    assert lines[1:4] == ["Moves", " Demand   Mbit/s", " {r0}          0"]
    assert (len(lines), lines[-1]) == (MANY_ROWS + 4, " {r500}      500")
