"""Pages and pictures. Every value is escaped, so a name never becomes markup.

A page extends page.html, and fills the blocks `title` and `body`. It may add CSS in `style` and
other elements in `head`, and replace or extend its Content-Security-Policy in `policy`:

    {% block policy %}{{ super() }}; connect-src 'self'{% endblock %}

Text that has names in it goes through the filter `whole`. A figure over 100% stands out with
the filter `load`. map_drawing.py says how to draw a map.
"""

from __future__ import annotations

import re

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from ..load_bands import BANDS, is_overload
from ..phrases import counted, moment

LONGEST_WHOLE_WORD = 32


def _whole(text: object) -> Markup:
    """Text whose lines break only at spaces, unless a word is so long that it could overflow."""
    words = Markup("").join(map(_whole_word, re.split(r"(\s+)", str(text))))
    return Markup('<span class="word">{}</span>').format(words)


def _whole_word(word: str) -> Markup:
    letters = word.strip().strip("()!%,.:;")
    if len(letters) <= LONGEST_WHOLE_WORD and len(word) <= 2 * LONGEST_WHOLE_WORD:
        if re.fullmatch(r"[\w.,:;>]*", letters, re.ASCII):  # No browser breaks these.
            return escape(word)
        return Markup('<span class="unbroken">{}</span>').format(word)
    # A link's id is often two names, and the best place for a break is between them.
    if len(names := re.split(r"(?<=[:>])(?=.)", word)) == 2:
        return Markup("<wbr>").join(map(_whole_word, names))
    return Markup('<span class="long">{}</span>').format(word)


def _load(utilisation: float) -> Markup:
    """A utilisation in percent, which stands out if it is over 100%."""
    pattern = '<strong class="overload">{:.1%}</strong>' if is_overload(utilisation) else "{:.1%}"
    return Markup(pattern.format(utilisation))


_environment = Environment(
    loader=PackageLoader(__name__, "."),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_environment.filters.update(
    percent="{:.1%}".format, load=_load, moment=moment, counted=counted, whole=_whole
)
_environment.globals.update(bands=BANDS)


def render(template: str, **values: object) -> str:
    """Fills in a template of this folder."""
    return _environment.get_template(template).render(values)
