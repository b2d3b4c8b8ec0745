"""HTML pages that need no network, and in which the user's text stays text.

A page is a template, in the `templates/` of its own package, that extends `page.html` and fills its
block `content`. `parts.html` has the macros for tables and plots. An `Opening`, given as `opening`,
is put before the content.
"""

from __future__ import annotations

import functools
import html
import importlib.util
import json
import math
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal
from urllib.parse import quote

from markupsafe import Markup

from modiag.files import writing
from modiag.report.plain import plain

if TYPE_CHECKING:
    import jinja2

PLOTLY_FILE = "plotly.min.js"
# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6b5b95", "#555555")
Tone = Literal["", "good", "warn", "bad", "muted"]


@dataclass(frozen=True)
class Cell:
    """A table cell that is more than its value. `link` is a path relative to the page."""

    value: object
    order: float | str | None = None  # what it sorts by, if not by its value
    link: str | None = None
    tone: Tone = ""
    hint: str = ""
    code: bool = False


@dataclass(frozen=True)
class Table:
    """Cells are text, numbers, booleans, None or `Cell`s."""

    header: Sequence[str]
    rows: Sequence[Sequence[object]]


def render(template: str, **context: Any) -> str:
    """Fill a template. Everything in `context` is escaped, and a missing name is an error."""
    return _environment().get_template(template).render(**context)


def render_page(template: str, title: str, *, plotly: bool | str = False, **context: Any) -> str:
    """`plotly` is True to put the library into the page, or the relative address of a shared copy."""
    inlined = Markup(_plotly_source().replace("</script", "<\\/script")) if plotly is True else None
    linked = plotly if isinstance(plotly, str) else None
    return render(template, title=title, plotly_source=inlined, plotly_address=linked, **context)


def write_page(
    path: Path,
    template: str,
    title: str,
    *,
    plotly: bool | Path = False,
    protect: tuple[Path, ...] = (),
    **context: Any,
) -> None:
    """`plotly` is True to put the library into the page, or what `share_plotly` returned."""
    library = plotly if isinstance(plotly, bool) else relative_link(plotly, path)
    text = render_page(template, title, plotly=library, **context)
    with writing(path, protect=protect) as file:
        file.write(text)


def share_plotly(folder: Path) -> Path:
    """Put one copy of the plotting library into a folder, for many pages to use."""
    path, source = folder / PLOTLY_FILE, _plotly_source()
    if not path.is_file() or path.read_bytes() != source.encode():
        with writing(path) as file:
            file.write(source)
    return path


def relative_link(target: Path, page: Path) -> str:
    return Path(os.path.relpath(target, page.parent)).as_posix()


def framed(page: str, height: int = 700) -> str:
    """A whole page as a fragment for a notebook, whose styles it then leaves alone."""
    style = f"width:100%;height:{height}px;border:0"
    return f'<iframe sandbox="allow-scripts" style="{style}" srcdoc="{html.escape(page)}"></iframe>'


def plot_text(text: str) -> str:
    """The user's text for a label in a plot, where Plotly would read tags, templates and TeX."""
    return html.escape(text, quote=False).replace("%{", "&#37;{").replace("$", "&#36;")


def shown(value: object, digits: int = 4) -> str:
    """A value as a reader wants it."""
    if value is None or (isinstance(value, Real) and math.isnan(value)):
        return "–"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, Integral):
        return f"{int(value):,}"
    if isinstance(value, Real):
        number = float(value)
        if math.isinf(number):
            return "∞" if number > 0 else "-∞"
        return f"{number:,.0f}" if 10**digits <= abs(number) < 1e9 else f"{number:.{digits}g}"
    return str(value)


def _with_code(sentence: str) -> Markup:
    """What stands between backticks, as the terminal has it, is set as code."""
    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", html.escape(sentence)))


def _embedded(value: Any) -> Markup:
    """JSON that can stand in a script element: no `<` is left to close it."""
    text = json.dumps(plain(value), separators=(",", ":"), allow_nan=False)
    return Markup(text.replace("<", "\\u003c"))


def _cell(given: object) -> dict[str, Any]:
    cell = given if isinstance(given, Cell) else Cell(given)
    value = cell.value.item() if hasattr(cell.value, "item") else cell.value
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    order = value if cell.order is None and is_number else cell.order
    classes = [cell.tone, "number" * is_number, "code" * cell.code]
    return {
        "text": shown(value),
        "order": str(order).replace("inf", "Infinity") if isinstance(order, Real) else order,
        "link": cell.link,
        "classes": " ".join(filter(None, classes)),
        "hint": cell.hint,
    }


@functools.cache
def _plotly_source() -> str:
    """Read from the package's files: importing it would take longer than the rest of a report."""
    package = importlib.util.find_spec("plotly")
    assert package is not None and package.origin is not None
    return (Path(package.origin).parent / "package_data" / PLOTLY_FILE).read_text(encoding="utf-8")


@functools.cache
def _environment() -> jinja2.Environment:
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(sorted(Path(__file__).parents[1].glob("*/templates"))),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    # Quoting the colon too keeps a link from ever having a scheme.
    environment.filters.update(
        shown=shown, embedded=_embedded, cell=_cell, address=quote, with_code=_with_code
    )
    environment.globals.update(colours=COLOURS)
    return environment
