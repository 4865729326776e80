"""`csl study`."""

import re
from collections.abc import Sequence
from pathlib import Path

from csl_env.checks import InputError
from csl_env.hiding import spec_without_secrets
from csl_lab.commands.terminal import complain, progress_bar, say
from csl_lab.study import runner, scorecard
from csl_lab.study.plan import load_study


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
    is_scorecard = spec == scorecard.NAME and not Path(spec).is_file()
    if (designers or populations or remake) and not is_scorecard:
        raise InputError("only the scorecard takes --designer, --population and --remake")
    if remake and (designers or populations):
        raise InputError("--remake plays our own designers: leave out --designer and --population")
    shipped = is_scorecard and not remake
    study = scorecard.load_scorecard(designers, populations) if shipped else load_study(spec)
    study.version = scorecard.VERSION if is_scorecard else 1
    specs = map(spec_without_secrets, [*designers, *populations])
    own = re.sub(r"[^\w.=]+", "-", " ".join(["", *specs, *["remake"] * remake]))
    out = out or Path("out", Path(spec).stem + own[:80])
    for reason, count in {} if is_scorecard else study.skipped.items():
        say(f"Skipped {count} combination{'s' * (count > 1)}: {reason}", indent=2)
    try:
        with progress_bar("Runs") as update:
            records = runner.run(study, out, workers, address, update)
    except KeyboardInterrupt:
        complain("Interrupted. The same command resumes the study.")
        raise

    from csl_lab.commands.study_tables import print_results  # these load SciPy and matplotlib
    from csl_lab.report import page, sections

    report = page.write(out)
    print_results(sections.load(out))
    print(f"Report: {report}")
    if failed := [record for record in records if record["status"] == "failed"]:
        complain(
            f"{len(failed)} of {len(records)} runs failed, the first with: {failed[0]['reason']}. "
            "The same command tries them again."
        )
    elif remake:
        scorecard.pack(records, out / scorecard.SHIPPED.name)
    return not failed
