"""Fixtures for the tests of readers."""

import pytest


@pytest.fixture
def saved(tmp_path):
    """Writes a text or bytes to a file, and gives its path."""

    def save(content, name="table.csv"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return save


@pytest.fixture
def warned(caplog, tmp_path):
    """Gives the warnings so far. Each must begin with a file's name, which is cut off."""

    def warned():
        messages = [each.getMessage() for each in caplog.records if each.levelname == "WARNING"]
        assert all(message.startswith(str(tmp_path)) for message in messages), messages
        return [message.partition(": ")[2] for message in messages]

    return warned
