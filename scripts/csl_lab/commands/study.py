"""`csl study`."""

import re
from collections.abc import Sequence
from pathlib import Path

from csl_agents.catalogue import population_without_secrets
from csl_env.support.checks import InputError
from csl_lab.commands.terminal import complain, print_table, progress_bar, say
from csl_lab.report.sections import StudyResults
from csl_lab.study import mistakes, runner, scorecard
from csl_lab.study.plan import load_study
from csl_lab.summary import OUTCOMES_KEY


def run(
    spec: str,
    out: Path | None,
    workers: int | None,
    address: str | None,
    designers: Sequence[str] = (),
    populations: Sequence[str] = (),
    remake: bool = False,
) -> bool:
    """Returns whether no run failed."""
    built_in = None if Path(spec).is_file() else spec
    is_scorecard, is_mistakes = built_in == scorecard.NAME, built_in == mistakes.NAME
    if (designers or remake or (populations and not is_mistakes)) and not is_scorecard:
        raise InputError(
            "only the scorecard takes --designer, --population and --remake; the study mistakes "
            "takes --population too"
        )
    if remake and (designers or populations):
        raise InputError("--remake plays our own designers: leave out --designer and --population")
    if is_scorecard and not remake:
        study = scorecard.load_scorecard(designers, populations)
    else:
        study = mistakes.load_mistakes(populations) if populations else load_study(spec)
    study.version = scorecard.VERSION if is_scorecard else 1
    specs = map(population_without_secrets, [*designers, *populations])
    own = re.sub(r"[^\w.=]+", "-", " ".join(["", *specs, *["remake"] * remake]))
    out = out or Path("out", Path(spec).stem + own[:80])
    for reason, count in {} if is_scorecard else study.skipped.items():
        say(f"Skipped {count} combination{'s' * (count > 1)}: {reason}", indent=2)
    try:
        with progress_bar("Runs") as update:
            results = runner.run(study, out, workers, address, update)
    except KeyboardInterrupt:
        complain("Interrupted. The same command resumes the study.")
        raise

    from csl_lab.report import page, sections

    report = page.write(out)
    print_results(sections.load(out))
    print(f"Report: {report}")
    if failed := [result for result in results if result["status"] == "failed"]:
        complain(
            f"{len(failed)} of {len(results)} runs failed, the first with: {failed[0]['reason']}. "
            "The same command tries them again."
        )
    elif remake:
        scorecard.pack(results, out / scorecard.SHIPPED.name)
    return not failed


def print_results(finished: StudyResults) -> None:
    if finished.is_built_in("quick"):  # the demo, which ends on one screen
        rows = [row for section in finished.sections for row in section.side_by_side()]
        top, *body = (row + [""] * (max(map(len, rows)) - len(row)) for row in rows)
        print_table([*map(str, top)], body)
        say("A cell: right/wrong/undetermined runs in percent, then the mean games. In full:")
        return
    with_gain = finished.is_built_in(scorecard.NAME)
    for section in finished.sections:
        say(f"\n{section.title}: {section.fixed_text}", indent=2)
        header, rows = section.brief_table()
        if with_gain:
            gains = (f"{cell.summary.mean('gain').value:,.0f}" for cell in section.cells)
            header, rows = [*header, "gain"], [[*r, g] for r, g in zip(rows, gains, strict=True)]
        print_table(
            [name.replace("undetermined", "undet.") for name in header] if with_gain else header,
            rows,
        )
        for reason in section.misfits if with_gain else ():
            say(f"Does not fit: {reason}.", indent=2)
    say(f"\n{OUTCOMES_KEY} Figures, intervals and every setting:")
