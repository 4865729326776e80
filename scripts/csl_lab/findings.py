"""A designer's findings in words, whatever its class."""

from csl_env.designers import IN_OUTSIDE_ENVIRONMENTS
from csl_env.support.checks import brief_list, printable
from csl_env.support.specs import split_spec
from csl_lab.run_result import RunResult, WeightRows

SHOWN = 8  # entries of a list; the result has them all


def finding_lines(result: RunResult) -> list[tuple[str, str]]:
    """A label and a text for each finding. The sentences under `claims` count one by one."""
    found = dict(result.get("findings") or {})
    for key in ("weights_found", "responses"):  # they get a table or a figure
        found.pop(key, None)
    if weight_intervals(result) is not None:
        del found["weights"]
    if isinstance(found.get("claims"), dict):
        found = found.pop("claims") | found
    false = result["outcome"] == "wrong" if "certificate" in found else result.get("accused")
    if false and found.keys() & {"proved", "assumed"}:
        found["contradicted"] = (
            "The true coalitions contradict that. Either the assumption does not hold for these "
            "agents, or this run is one of the rare errors that the confidence allows."
        )
    lines = ((key.replace("_", " ").capitalize(), _text(value)) for key, value in found.items())
    return [(label, text) for label, text in lines if text]


def weight_intervals(result: RunResult) -> WeightRows | None:
    """The rows of agent, other, weight, low and high that a designer with price lists has found."""
    uses_lists = split_spec(result["designer"])[0] in IN_OUTSIDE_ENVIRONMENTS
    return (result.get("findings") or {}).get("weights") if uses_lists else None


def _text(value: object, inside: bool = False) -> str:
    if isinstance(value, dict):
        text = ", ".join(f"{key} {_text(each, True)}" for key, each in value.items())
    elif isinstance(value, list):
        text = brief_list([_text(each, True) for each in value], SHOWN)
    else:
        text = "" if value is None else f"{value:.6g}" if isinstance(value, float) else str(value)
        return printable(text) if inside else text
    return f"({text})" if inside else text
