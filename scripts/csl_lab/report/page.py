"""Writes the report of a study."""

from collections import Counter
from pathlib import Path

from csl_lab.config import DRAWN, RunConfig
from csl_lab.report import sections
from csl_lab.report.curve_figures import curve_figures
from csl_lab.report.evasion_figures import evasion_figures
from csl_lab.report.export import write_results
from csl_lab.report.grid_figures import section_figures
from csl_lab.report.html import Part, drawing, part, write_page
from csl_lab.report.mistake_figures import mistake_figure
from csl_lab.report.paper_figures import PaperResults
from csl_lab.report.scorecard_figure import scorecard_figure, scorecard_table
from csl_lab.report.style import file_name
from csl_lab.report.tidy import write_tidy
from csl_lab.report.trial_figures import trial_figures
from csl_lab.report.weight_figures import weight_figures
from csl_lab.study import mistakes, scorecard
from csl_lab.study.run_maker import mixed_versions
from csl_lab.summary import OUTCOMES_KEY


def write(folder: Path) -> Path:
    study = sections.load(folder)
    write_results(folder)
    write_tidy(study, folder)
    with drawing():
        parts = _parts(study, folder)
    manifest, results = study.manifest, study.results
    versions = {f"{name} {v}" for result in results for name, v in result["versions"].items()}
    among_real_names = any(RunConfig(**c.settings).draws_among_real_names for c in study.cells)
    return write_page(
        folder,
        "report.html.jinja",
        study=manifest,
        finished=len(results),
        planned=manifest["runs"] * len(manifest["cells"]),
        failures=Counter(r["reason"] for r in results if r["status"] == "failed").most_common(20),
        drawn=DRAWN if among_real_names else "",
        mixed=mixed_versions(results),
        parts=parts,
        key=OUTCOMES_KEY,
        versions=sorted(versions),
    )


def _parts(study: sections.StudyResults, folder: Path) -> list[Part]:
    parts: list[Part] = []
    is_paper, is_scorecard = study.is_built_in("paper"), study.is_built_in(scorecard.NAME)
    if is_paper:
        paper = PaperResults(study.cells)
        note = "The table gives the auctions within which a share of the runs finish, at n = 1000."
        title = "The paper's figure and Table 2"
        parts.append(part(folder, title, [note], [paper.figure()], paper.table(), "paper"))
    if is_scorecard:
        note = "A cell counts right/wrong/undetermined runs, and then gives the agents accused."
        title = f"Scorecard, version {study.manifest.get('version', 1)}"
        table = scorecard_table(study)
        parts.append(part(folder, title, [note], [scorecard_figure(study)], table, "scorecard"))
    designers = list(dict.fromkeys(cell.settings["designer"] for cell in study.cells))
    for number, section in enumerate(study.sections, 1):
        pictures = []
        if study.is_built_in(mistakes.NAME):
            pictures = [mistake_figure(section, study)]
        elif not (is_paper or is_scorecard):
            pictures = list(evasion_figures(section, number)) if section.fined else []
            # The maps show every pairing; only another setting needs the usual figures too.
            if not (pictures and set(section.varying) <= {"designer", "population"}):
                pictures += section_figures(section, number, designers)
            pictures += curve_figures(section, number)
            pictures += trial_figures(section, number)
            pictures += weight_figures(section, number)
        notes = [section.fixed_text, *(f"Does not fit: {reason}." for reason in section.misfits)]
        name = file_name(number, section.title, "")
        parts.append(part(folder, section.title, notes, pictures, section.table(), name))
        parts[-1] |= {"findings": section.findings(), "doubts": section.doubts()}
    return parts
