"""Reads the YAML file."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from pathlib import Path
from typing import Any

import yaml

from ospftune_adapters.files import at, parse_document, read_text
from ospftune_optimizer import InputError

from .schema import Config

MAX_MEGABYTES = 20

_KEPT_TAGS = "tag:yaml.org,2002:null", "tag:yaml.org,2002:merge"


class _Loader(yaml.SafeLoader):
    """Leaves every value as text for the schema to convert, so a router may be called `no`."""

    yaml_implicit_resolvers = {  # noqa: RUF012
        start: [resolver for resolver in resolvers if resolver[0] in _KEPT_TAGS]
        for start, resolvers in yaml.SafeLoader.yaml_implicit_resolvers.items()
    }

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Hashable, Any]:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    line = key.start_mark.line + 1
                    raise InputError(f"line {line}: {key.value!r} is set twice; keep one")
                seen.add(key.value)
        return super().construct_mapping(node, deep)


def load_config(path: Path, defaults: Mapping[str, object] | None = None) -> Config:
    """Reads the file. Raises `InputError`, which names the file, the key and the remedy.

    The `defaults` stand in for top-level keys that it lacks.
    """
    with at(str(path)):
        if path.is_dir():
            raise InputError("it is a folder; only `check` and `snapshot` play a recording back")
        document = _parse(read_text(path, MAX_MEGABYTES))
        if defaults and isinstance(document, dict):
            document = {**defaults, **document}
        return parse_document(Config, document, context=path.absolute().parent).read_from(path)


def _parse(text: str) -> object:
    # PyYAML's own messages quote the line, which could hold a misplaced secret.
    try:
        return yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise InputError(f"line {line}: not valid YAML: {error.problem}") from None
    except InputError:
        raise
    except Exception:  # An explicit tag can make PyYAML raise almost anything.
        raise InputError("not valid YAML: it has a control character or a bad tag") from None
