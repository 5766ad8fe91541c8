"""Checks a document against a pydantic model, with errors that name the key and the remedy."""

from __future__ import annotations

from collections.abc import Iterable
from difflib import get_close_matches
from typing import TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo
from pydantic_core import ErrorDetails

from ospftune_optimizer import InputError
from ospftune_optimizer.model.plurals import numbered

PROBLEMS_SHOWN = 5

_Model = TypeVar("_Model", bound=BaseModel)


def parse_document(model: type[_Model], document: object, context: object = None) -> _Model:
    """Validates a document. Raises one `InputError` that lists its first few problems."""
    try:
        return model.model_validate(document, context=context)
    except ValidationError as error:
        # An unknown key comes first: it is often the misspelling of one that is missing.
        details = sorted(error.errors(), key=lambda detail: detail["type"] != "extra_forbidden")
    problems = [_explain(model, detail) for detail in details[:PROBLEMS_SHOWN]]
    if len(details) > PROBLEMS_SHOWN:
        more = numbered(len(details) - PROBLEMS_SHOWN, "more problem", "more problems")
        problems.append(f"and {more}")
    raise InputError("\n  ".join(problems))


def fields_by_key(model: type[BaseModel]) -> dict[str, FieldInfo]:
    """A model's fields, by the key that a document has for each."""
    return {field.alias or name: field for name, field in model.model_fields.items()}


def section_model(field: FieldInfo) -> type[BaseModel] | None:
    """The model of a section, or of each entry in a list."""
    for kind in (field.annotation, *get_args(field.annotation)):
        if isinstance(kind, type) and issubclass(kind, BaseModel):
            return kind
    return None


def intended_key(key: str, known: Iterable[str], likeness: float = 0.6) -> str | None:
    """The known key that an unknown one is probably a misspelling of."""
    matches = get_close_matches(key.strip().lower(), list(known), n=1, cutoff=likeness)
    return matches[0] if matches else None


def _locate(
    model: type[BaseModel], location: Iterable[int | str]
) -> tuple[str, type[BaseModel], FieldInfo | None]:
    """A location as text such as links[0].id, the model of its section, and its field if known."""
    place = ""
    field = None
    for part in location:
        if isinstance(part, int):
            place += f"[{part}]"
            continue
        place += ("." if place else "") + (part if part.isprintable() else repr(part))
        if field:
            model = section_model(field) or model
        field = fields_by_key(model).get(part)
    return place or "the top level", model, field


def _explain(model: type[BaseModel], detail: ErrorDetails) -> str:
    """Words one of pydantic's errors for an operator."""
    place, section, field = _locate(model, detail["loc"])
    meaning = f" ({field.description})" if field and field.description else ""
    value = detail["input"]

    match detail["type"]:
        case "extra_forbidden":
            # The value stays out of the message: it may be a misplaced secret.
            known = fields_by_key(section)
            if intended := intended_key(str(detail["loc"][-1]), known):
                return f"{place}: unknown key; did you mean {intended}?"
            return f"{place}: unknown key; remove it, or use one of {', '.join(known)}"
        case "missing":
            return f"{place}: missing; add it{meaning}"
        case "model_type":
            return f"{place}: should hold keys with values{meaning}"
        case "value_error":
            problem = str(detail["ctx"]["error"])
            return f"{place}: {problem}" if detail["loc"] else problem
        case "too_short":
            entries = numbered(detail["ctx"]["min_length"], "entry", "entries")
            return f"{place}: needs at least {entries}{meaning}"
    found = "" if isinstance(value, dict | list) else f", not {value!r:.40}"
    rule = detail["msg"].removeprefix("Input ").split(", unable to")[0]
    return f"{place}: {rule[0].lower()}{rule[1:]}{found}{meaning}"
