"""Self-contained HTML pages: no scripts, fonts or pictures from anywhere else."""

import base64
import hashlib
from importlib.resources import files
from typing import Any

import jinja2

from icnn_gpu.console import printable
from optimize.report import charts, colours

SCRIPTS = ("tables.js", "viewport.js", "overlay.js", "map.js")
FIRST_ROWS = 100  # A browser lays out thousands of rows slowly, so a table shows more as it is scrolled.


def _source(name: str) -> str:
    return files(__package__).joinpath("templates", name).read_text(encoding="utf-8")


def _spelt_out(value: Any) -> Any:
    """Markup is made of values that have passed through here already."""
    is_raw = isinstance(value, str) and not hasattr(value, "__html__") and not value.isprintable()
    return printable(value) if is_raw else value


def render(template: str, **values: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(_source),
        autoescape=True,
        finalize=_spelt_out,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    environment.globals |= {"frame": charts, "colours": colours, "first_rows": FIRST_ROWS}
    script = '"use strict";\n' + "\n".join(map(_source, SCRIPTS))
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    return environment.get_template(template).render(values, script=script, script_digest=digest)
