"""The result of a run: its settings, its answer, and how that compares with the truth."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from csl_env.designers import Designer
from csl_env.designers.trials.base import Standing
from csl_env.model.preferences import Preferences
from csl_env.model.structure import accused, score
from csl_env.support.checks import doubt
from csl_env.support.hiding import without_secrets
from csl_env.support.storage import JsonObject
from csl_lab.config import RunConfig

FORMAT_VERSION = 1
MOST_WEIGHTS_LISTED = 500  # in a result whose designer has found none to compare them with

RunResult = JsonObject
Pair = tuple[str | int, str | int]
WeightRows = list[list[Any]]  # each has an agent, another, and a weight


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a run. The `record` has the estimate so far."""

    def __init__(self, result: RunResult) -> None:
        self.result = result


def outcome_of(status: str, exact: bool) -> str:
    """`right`, `wrong` or `undetermined`; in a study, also `failed`."""
    if status != "done":
        return status
    return "right" if exact else "wrong"


def make_result(
    settings: RunConfig,
    designer: Designer | Standing,
    names: Sequence[str | int],
    preferences: Preferences,
    stopped: str | None,
    measures: RunResult,
) -> RunResult:
    """`stopped` says why the agents could not go on, and `measures` are what the game counted."""
    truth, estimate, found = preferences.structure, designer.estimate, measures["findings"]
    ended = designer.status != "running"
    confidence = designer.confidence if ended else None  # it may be half updated
    status, scores = designer.status if ended else "undetermined", score(truth, estimate)
    reason = designer.reason if ended else stopped
    return {
        "format_version": FORMAT_VERSION,
        **settings.as_stored(),
        "seed": measures["seed"],
        "status": status,
        "reason": reason and without_secrets(reason),
        "outcome": outcome_of(status, scores.exact),
        "games": designer.games,
        **asdict(scores),
        "exact_since": measures["exact_since"] if scores.exact else None,
        "accused": accused(truth, estimate),
        "gain": measures.get("gain"),
        "exposed": scores.recall if truth.sizes.max() > 1 else 0.0,
        "chances_taken": measures.get("chances_taken"),
        "mistake_rate": measures.get("mistake_rate"),
        "seconds": measures["seconds"],
        "truth": [[names[agent] for agent in group] for group in truth.groups],
        "estimate": [[names[agent] for agent in group] for group in estimate.groups],
        "unsettled": [names[agent] for agent in designer.unsettled],
        "confidence": None if confidence is None else confidence.round(6).tolist(),
        "certificate": found.get("certificate"),
        "favours": found.get("favours", []),
        "claims": found.get("claims"),
        "findings": found,
        **_weight_fields(settings, names, preferences, found),
        "learning": measures.get("learning"),
        "wash_out_games": measures.get("wash_out_games", 0),
        "wash_out_curve": measures.get("wash_out_curve"),
        "usage": measures["usage"],
        "payoff_before": measures.get("payoff_before"),
        "payoff_after": measures.get("payoff_after"),
        "curves": measures.get("curves"),
    }


def _weight_fields(
    settings: RunConfig, names: Sequence[str | int], preferences: Preferences, findings: RunResult
) -> RunResult:
    found = findings.get("weights_found")
    few = settings.weights is not None and preferences.count_weights() <= MOST_WEIGHTS_LISTED
    if found is None and not few:
        return dict.fromkeys(("true_weights", "weights_found", "weight_error"))
    true = [[names[i], names[j], weight] for i, j, weight in preferences.listed()]
    error = None
    if found is not None:
        error = max((abs(a - b) for a, b in paired_weights(true, found).values()), default=0.0)
        precision = findings.get("precision")
        if isinstance(precision, float) and error > precision + 1e-9:
            doubt(
                f"a weight that was found is further from the truth than the precision of "
                f"{precision:g}, which holds only for best responses and weights up to 1"
            )
    return {"true_weights": true, "weights_found": found, "weight_error": error}


def paired_weights(true: WeightRows, found: WeightRows) -> dict[Pair, tuple[float, float]]:
    """By agent and other, the true weight and the one found, where either is listed."""
    first, second = ({(agent, other): w for agent, other, w in each} for each in (true, found))
    return {pair: (first.get(pair, 0), second.get(pair, 0)) for pair in first | second}


def all_games(result: RunResult) -> int:
    """All that the designer had the agents play, with any wash-out."""
    games: int = result["games"] + (result.get("wash_out_games") or 0)
    return games
