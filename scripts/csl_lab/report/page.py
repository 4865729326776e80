"""Writes `report.html`, with its figures inside it and beside it."""

import base64
import warnings
from collections import Counter
from pathlib import Path
from typing import Any

import matplotlib
from jinja2 import Environment, PackageLoader, StrictUndefined

from csl_agents.storage import write_atomically
from csl_lab.experiment import DRAWN, Settings
from csl_lab.report import sections
from csl_lab.report.evasion_figures import evasion_figures
from csl_lab.report.export import write_csv
from csl_lab.report.grid_figures import section_figures
from csl_lab.report.paper_figures import PaperResults
from csl_lab.report.style import RC, Picture
from csl_lab.study.player import mixed_versions


def write(folder: Path) -> Path:
    results = sections.load(folder)
    write_csv(folder)
    with matplotlib.rc_context(RC), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the tables still show such names
        parts = _parts(results, folder / "figures")
    manifest, records = results.manifest, results.records
    versions = {f"{name} {v}" for record in records for name, v in record["versions"].items()}
    templates = Environment(
        loader=PackageLoader("csl_lab.report", "."), autoescape=True, undefined=StrictUndefined
    )
    page = templates.get_template("report.html.jinja").render(
        study=manifest,
        finished=len(records),
        planned=manifest["runs"] * len(manifest["cells"]),
        failures=Counter(r["reason"] for r in records if r["status"] == "failed").most_common(20),
        drawn=DRAWN * any(Settings(**c.settings).draws_among_real_names for c in results.cells),
        mixed=mixed_versions(records),
        parts=parts,
        versions=sorted(versions),
    )
    write_atomically(folder / "report.html", page.encode())
    return folder / "report.html"


def _parts(results: sections.Results, folder: Path) -> list[dict[str, Any]]:
    def part(title: str, note: str, pictures: list[Picture], table: Any) -> dict[str, Any]:
        figures = [_save(picture, folder) for picture in pictures]
        return {"title": title, "note": note, "figures": figures, "table": table}

    parts = []
    is_paper = results.manifest["built_in"] and results.manifest["name"] == "paper"
    if is_paper:
        paper = PaperResults(results.cells)
        parts.append(part("The paper's experiment figure", "", [paper.figure()], None))
        note = "Auctions within which a share of the runs finish, at n = 1000"
        parts.append(part("The paper's Table 2", note, [], paper.table()))
    designers = list(dict.fromkeys(cell.settings["designer"] for cell in results.cells))
    for number, section in enumerate(results.sections, 1):
        pictures = list(evasion_figures(section, number, designers)) if section.fined else []
        # The maps show every pairing; only another setting needs the usual figures too.
        if not is_paper and not (pictures and set(section.varying) <= {"designer", "population"}):
            pictures += section_figures(section, number, designers)
        parts.append(part(section.title, section.fixed_text, pictures, section.table()))
    return parts


def _save(picture: Picture, folder: Path) -> dict[str, str]:
    folder.mkdir(exist_ok=True)
    png = folder / f"{picture.name}.png"
    picture.figure.savefig(png, dpi=130)
    picture.figure.savefig(png.with_suffix(".pdf"), metadata={"Subject": picture.caption})
    data = base64.b64encode(png.read_bytes()).decode()
    return {"name": picture.name, "caption": picture.caption, "data": data}
