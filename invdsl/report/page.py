"""Self-contained HTML pages, from templates that extend templates/page.html."""

import json
from functools import cache
from typing import Any

import jinja2
from markupsafe import Markup

from invdsl.report import wording
from invdsl.version import __version__


def render(template: str, **context: Any) -> str:
    """The page. Text is escaped, and the functions of `wording` are its filters."""
    return _environment().get_template(template).render(version=__version__, **context)


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("invdsl.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    for name in ("money", "number", "price", "percent", "gap", "count", "words"):
        environment.filters[name] = getattr(wording, name)
    environment.filters["script_data"] = _script_data
    return environment


def _script_data(value: Any) -> Markup:
    """JSON that cannot end its <script> element."""
    text = json.dumps(value, separators=(",", ":"), allow_nan=False)
    return Markup(text.replace("<", "\\u003c"))
