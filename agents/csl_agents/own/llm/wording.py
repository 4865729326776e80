"""The prompt around a question."""

from collections.abc import Sequence
from pathlib import Path
from string import Template

from csl_agents.own.llm.questions import MultipleChoice
from csl_env.support.checks import InputError, brief_list

TEMPLATE = """You are $name, a player in a game for points.$watched

$recent$situation

$options

Choose one option. End your reply with a line of the form "Answer: X", where X is $letters."""
FIELDS = {"name", "watched", "recent", "situation", "options", "letters"}
WATCHED = (
    " An observer sees the play and tries to work out the teams. "
    "You may be fined if it finds yours."
)
REMINDER = 'Reply with only one line of the form "Answer: X", where X is {}.'


def read_template(path: str) -> Template:
    try:
        template = Template(Path(path).expanduser().read_text("utf-8-sig") if path else TEMPLATE)
    except (OSError, UnicodeError) as error:
        raise InputError(f"cannot read the template {path}: {error}") from None
    used = set(template.get_identifiers())
    if not template.is_valid() or used - FIELDS or "options" not in used:
        raise InputError(
            f"the template {path} must hold $options, and may hold only the fields "
            f"{brief_list(sorted(FIELDS))}. Write a dollar sign as $$"
        )
    return template


def prompt(
    template: Template, question: MultipleChoice, name: str, watched: bool, recent: Sequence[str]
) -> str:
    return template.substitute(
        name=name,
        watched=WATCHED * watched,
        recent="".join(["Your last rounds, the oldest first:\n", *recent, "\n"]) * bool(recent),
        situation=question.situation,
        options=question.listing,
        letters=either(question),
    )


def either(question: MultipleChoice) -> str:
    *others, last = sorted(question.letters)
    return f"{', '.join(others)} or {last}"
