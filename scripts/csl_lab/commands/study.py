"""`csl study`."""

import sys
from pathlib import Path

from csl_lab.commands.terminal import print_table, progress_bar
from csl_lab.study import runner
from csl_lab.study.plan import load_study


def run(spec: str, out: Path, workers: int | None, address: str | None) -> bool:
    study = load_study(spec)
    for reason, count in study.skipped.items():
        print(f"Skipped {count} combination{'s' * (count > 1)}: {reason}")
    try:
        with progress_bar("Runs") as update:
            records = runner.run(study, out, workers, address, update)
    except KeyboardInterrupt:
        print("Interrupted. The same command resumes the study.", file=sys.stderr)
        raise

    from csl_lab.report import page, sections

    for section in sections.load(out).sections:
        print(f"\n{section.title}: {section.fixed_text}")
        print_table(*section.table())
    print(f"\nReport: {page.write(out)}")
    if failed := [record for record in records if record["status"] == "failed"]:
        print(
            f"{len(failed)} of {len(records)} runs failed, the first with {failed[0]['reason']}. "
            "The same command tries them again.",
            file=sys.stderr,
        )
    return not failed
