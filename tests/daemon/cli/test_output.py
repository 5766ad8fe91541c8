"""What a command writes."""

import json

import numpy as np
import pytest
from typer.testing import CliRunner

from ospftune.cli.commands.output import print_json
from ospftune.cli.main import app
from ospftune_optimizer import InputError
from tests.support.networks import ring


def test_json_is_printed_in_ascii_as_the_standard_library_would(capsys):
    document = {"Zürich": ["東京 \U0001f30d", 'a"\\b', np.float64(0.1 + 0.2), None], "x": [{}, []]}
    print_json(document)
    assert capsys.readouterr().out == json.dumps(document, indent=1) + "\n"


@pytest.mark.parametrize(
    "words",
    [
        ["plan", "--demands", "traffic.csv", "--html"],
        ["whatif", "--demands", "traffic.csv", "--scale", "2", "--html"],
        ["replay", "--traffic", "traffic.csv", "--plot"],
    ],
    ids=lambda words: words[0],
)
@pytest.mark.parametrize("output", ["net.json", "sub/../traffic.csv"])
def test_no_command_writes_over_its_own_input(tmp_path, monkeypatch, words, output):
    monkeypatch.chdir(tmp_path)
    files = {"net.json": json.dumps(ring()), "traffic.csv": "time,from,to,mbps\n0,a,c,1\n"}
    (tmp_path / "sub").mkdir()
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match="it is one of the inputs"):
        CliRunner().invoke(app, [*words, output, "net.json"], catch_exceptions=False)
    assert {name: (tmp_path / name).read_text() for name in files} == files
