"""`csl study`."""

from pathlib import Path

from csl_lab.commands.terminal import complain, print_table, progress_bar, say
from csl_lab.study import runner
from csl_lab.study.plan import load_study


def run(spec: str, out: Path, workers: int | None, address: str | None) -> bool:
    """Returns whether no run failed."""
    study = load_study(spec)
    for reason, count in study.skipped.items():
        say(f"Skipped {count} combination{'s' * (count > 1)}: {reason}", indent=2)
    try:
        with progress_bar("Runs") as update:
            records = runner.run(study, out, workers, address, update)
    except KeyboardInterrupt:
        complain("Interrupted. The same command resumes the study.")
        raise

    from csl_lab.report import page, sections  # these load SciPy and matplotlib
    from csl_lab.summary import OUTCOMES_KEY

    report, results = page.write(out), sections.load(out)
    if study.built_in and study.name == "quick":  # the demo, which ends on one screen
        print_table(*results.digest())
    else:
        for section in results.sections:
            say(f"\n{section.title}: {section.fixed_text}", indent=2)
            print_table(*section.brief_table())
    say(f"\n{OUTCOMES_KEY} Figures, intervals and every setting:")
    print(f"Report: {report}")
    if failed := [record for record in records if record["status"] == "failed"]:
        complain(
            f"{len(failed)} of {len(records)} runs failed, the first with: {failed[0]['reason']}. "
            "The same command tries them again."
        )
    return not failed
