"""What a command writes."""

import json

import numpy as np

from ospftune.cli.commands.output import print_json


def test_json_is_printed_in_ascii_as_the_standard_library_would(capsys):
    document = {"Zürich": ["東京 \U0001f30d", 'a"\\b', np.float64(0.1 + 0.2), None], "x": [{}, []]}
    print_json(document)
    assert capsys.readouterr().out == json.dumps(document, indent=1) + "\n"
