"""The form in which a designer is pickled: its settings, questions, answers and estimate.

Users keep such pickles, so they are plain data and name only one function of ours:
`csl_env.designers.restore`. A generator cannot be stored, so loading replays the answers.
"""

import pickle
from collections.abc import Callable, Mapping
from contextlib import suppress

import cloudpickle
import numpy as np

from csl_env.designers.machinery.base import Designer
from csl_env.designers.machinery.dialogue import DesignerSpec, Dialogue, News
from csl_env.designers.machinery.plans import Held, Plan, Rehearsal, Request
from csl_env.games.auction import Auction
from csl_env.games.auction_kinds import ArrivingItemKind
from csl_env.games.items import Item
from csl_env.games.kind import Probe
from csl_env.games.kinds import KINDS
from csl_env.games.product import GadgetGame
from csl_env.games.rules import Rules
from csl_env.model.config import Config
from csl_env.support.checks import InputError
from csl_env.support.storage import JsonObject

FORMAT_VERSION = 2
_SETTINGS = "game", "gadget", "switching_cost", "bids", "max_games", "wash_out", "hold"

State = JsonObject
Check = Callable[..., DesignerSpec]  # it is `check_designer`, which is in the layer above


def state_of(dialogue: Dialogue, names: Mapping[type[Designer], str]) -> State:
    """A built-in designer is stored by its name, and a user's as pickles of its class."""
    designer = dialogue.designer
    if isinstance(designer, Stopped):
        return designer.state
    spec, kind, news = dialogue.spec, dialogue.kind, dialogue.news()
    pending, values = dialogue.pending, None
    if isinstance(pending, Auction) and isinstance(kind, ArrivingItemKind):
        values = pending.values.tolist()
        if news and isinstance(news[-1], Item):
            news.pop()  # asking again will show it that item
    return {
        "format_version": FORMAT_VERSION,
        "designer": names.get(spec.type) or _pickles_of(spec.type),
        "options": spec.options,
        "game": kind.name,
        "gadget": kind.gadgets[0].payoffs.tolist() if kind.gadgets else None,
        "switching_cost": kind.switching_cost,
        "bids": "continuous" if kind.continuous_bids else "discrete",
        "side_payments": kind.side_payments,
        "n_agents": spec.n_agents,
        "names": list(spec.names),
        "max_games": spec.max_games,
        "wash_out": spec.wash_out,
        "hold": spec.hold,
        "seed": dialogue.seed,
        "top_bidders": None if dialogue.top_bidders is None else dialogue.top_bidders.tolist(),
        "questions": _questions(dialogue),
        "answers": [*map(_plain, news)],
        "pending": pending is not None,
        "values": values,
        "labels": dialogue.labels.tolist(),
        "settled": dialogue.settled.tolist(),
        "games": designer.games,
        "reason": designer.reason,
    }


def load(state: State, check: Check) -> Dialogue:
    """A dialogue that goes on, or else one that has stopped and still holds all that was saved."""
    if state["format_version"] > FORMAT_VERSION:
        raise InputError("this designer was saved by a newer release: upgrade csl-env")
    if state["format_version"] == 1:
        state = _from_version_1(state, check)
    try:
        dialogue = _replayed(state, check)
    except Exception as error:
        return _stopped(state, f"it fails with {type(error).__name__}: {error}", check)
    is_same = state["questions"] in (None, _questions(dialogue))
    if not (is_same and dialogue.labels.tolist() == state["labels"]):
        cause = "it asks other questions now, or concludes otherwise. Its code has changed, or it "
        return _stopped(state, cause + "uses other randomness than self.rng", check)
    dialogue.set_games(max(dialogue.designer.games, state["games"]))
    if state["reason"] and not dialogue.designer.done:  # a wrapper has ended it
        dialogue.end(state["reason"])
    return dialogue


class Stopped(Designer):
    """What is left of a saved designer whose plan cannot be replayed."""

    fits = tuple(KINDS)

    def __init__(self, state: State, cause: str) -> None:
        self.state, self._cause = state, cause

    def plan(self) -> Plan:
        self.labels[:], self.settled[:] = self.state["labels"], self.state["settled"]
        self.games = self.state["games"]
        self.give_up(f"the saved designer's plan cannot be replayed, as {self._cause}")
        yield

    def findings(self) -> JsonObject:
        return {key: self.state[key] for key in ("questions", "answers")}


def _stopped(state: State, cause: str, check: Check) -> Dialogue:
    options = {"state": state, "cause": cause}
    spec = check(
        Config(designer=Stopped), KINDS[state["game"]], state["n_agents"], state["names"], options
    )
    return Dialogue(spec, state["seed"])


def _replayed(state: State, check: Check) -> Dialogue:
    designer = state["designer"]
    designer = _first_that_loads(designer) if isinstance(designer, list) else designer
    config = Config(designer=designer, **{key: state[key] for key in _SETTINGS})
    kind = Rules(config, side_payments=state["side_payments"]).kind
    spec = check(config, kind, state["n_agents"], state["names"], state["options"])
    top_bidders = None if state["top_bidders"] is None else np.array(state["top_bidders"], int)
    dialogue = Dialogue(spec, state["seed"], top_bidders)
    for answer in state["answers"]:
        dialogue.hear_again(_as_heard(answer))
    if state["pending"]:
        dialogue.ask(state["values"])
    return dialogue


def _from_version_1(state: State, check: Check) -> State:
    """It lacks the questions. They are those of a replay, if a second replay agrees with that."""
    answers = [np.frombuffer(n, bool).tolist() if type(n) is bytes else n for n in state["news"]]
    counts = (n["played"] if isinstance(n, dict) else not isinstance(n, tuple) for n in answers)
    designer = state["designer"]
    migrated = {key: value for key, value in state.items() if key != "news"} | {
        "format_version": FORMAT_VERSION,
        "designer": designer if isinstance(designer, str) else _pickles_of(designer),
        "questions": None,
        "answers": answers,
        "settled": [False] * state["n_agents"],
        "games": sum(counts),
        "reason": None,
    }
    with suppress(Exception):  # the next replay fails likewise, and names the cause
        first = _replayed(migrated, check)
        if first.labels.tolist() == state["labels"]:
            migrated |= {"questions": _questions(first), "games": first.designer.games}
    return migrated


def _pickles_of(designer: type[Designer]) -> list[bytes]:
    """By its name, and by its code for a process that lacks the name. Either may be impossible."""
    pickles = []
    for library in (pickle, cloudpickle):
        with suppress(Exception):
            pickles.append(library.dumps(designer))
    return list(dict.fromkeys(pickles))


def _first_that_loads(pickles: list[bytes]) -> type[Designer]:
    for each in pickles:
        with suppress(Exception):
            return pickle.loads(each)
    raise InputError("its class cannot be imported")


def _questions(dialogue: Dialogue) -> list[object] | None:
    return None if dialogue.asked is None else [*map(_described, dialogue.asked)]


def _described(request: Request) -> object:
    if isinstance(request, Probe):
        return {"agent": int(request.agent), "others": request.others.tolist()}
    if isinstance(request, Held):
        return {"held": _described(request.question), "games": request.games}
    if isinstance(request, Rehearsal):
        return {"wash_out": [*map(_described, request.games)], "rounds": request.rounds}
    if not isinstance(request, GadgetGame):
        return None  # it waits for an item
    described = {"pairs": request.pairs.tolist(), "placebos": request.placebos.tolist()}
    prices = ("cost", "benefit", "fee") if request.priced else ()
    described |= {name: getattr(request, name).tolist() for name in prices}
    return described | {"directed": request.directed, "stand_in": request.stand_in}


def _plain(news: News) -> object:
    if isinstance(news, Item):
        return tuple(news)
    return news.tolist() if isinstance(news, np.ndarray) else news


def _as_heard(answer: News | list[bool]) -> News:
    if isinstance(answer, tuple):
        return Item(*answer)
    heard: News = np.array(answer, dtype=bool) if isinstance(answer, list) else answer
    return heard
