"""A study's results in the terminal."""

from csl_lab.commands.terminal import print_table, say
from csl_lab.report.sections import Results
from csl_lab.study import scorecard
from csl_lab.summary import OUTCOMES_KEY


def print_results(results: Results) -> None:
    if results.is_built_in("quick"):  # the demo, which ends on one screen
        rows = [row for section in results.sections for row in section.side_by_side()]
        top, *body = (row + [""] * (max(map(len, rows)) - len(row)) for row in rows)
        print_table([*map(str, top)], body)
        say("A cell: right/wrong/undetermined runs in percent, then the mean games. In full:")
        return
    with_gain = results.is_built_in(scorecard.NAME)
    for section in results.sections:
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
