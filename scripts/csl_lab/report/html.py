"""What all reports share: a page of parts, each with its figures inside it and beside it."""

import base64
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import matplotlib
from jinja2 import Environment, PackageLoader, StrictUndefined

from csl_env.support.storage import write_atomically
from csl_lab.report.export import inert, write_table
from csl_lab.report.sections import ShownTable
from csl_lab.report.style import RC, Picture

Part = dict[str, object]


@contextmanager
def drawing() -> Iterator[None]:
    with matplotlib.rc_context(RC), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the tables still show such names
        yield


def part(
    folder: Path,
    title: str,
    notes: list[str],
    pictures: list[Picture],
    table: ShownTable,
    name: str,
) -> Part:
    """Save the figures and the table of one part, and return what the page shows of it."""
    figures = [_save(picture, folder / "figures") for picture in pictures]
    write_table(folder / "tables" / name, *table)
    return {"title": title, "notes": notes, "figures": figures, "table": table, "name": name}


def write_page(folder: Path, template: str, **content: object) -> Path:
    templates = Environment(
        loader=PackageLoader("csl_lab.report", "."), autoescape=True, undefined=StrictUndefined
    )
    page = templates.get_template(template).render(**content)
    write_atomically(folder / "report.html", inert(page).encode())
    return folder / "report.html"


def _save(picture: Picture, folder: Path) -> dict[str, str]:
    folder.mkdir(exist_ok=True)
    png = folder / f"{picture.name}.png"
    picture.figure.savefig(png, dpi=130)
    picture.figure.savefig(png.with_suffix(".pdf"), metadata={"Subject": picture.caption})
    data = base64.b64encode(png.read_bytes()).decode()
    return {"name": picture.name, "caption": picture.caption, "data": data}
