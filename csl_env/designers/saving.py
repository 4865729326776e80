"""The form in which a designer is pickled: its settings, and all that it has heard.

Users keep such pickles, so they name no class of ours, and only one function:
`csl_env.designers.restore`.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from csl_env.checks import InputError
from csl_env.designers.machinery.base import Designer
from csl_env.designers.machinery.dialogue import DesignerSpec, Dialogue, News
from csl_env.games.auction import Auction
from csl_env.games.auction_kinds import ArrivingItemKind
from csl_env.games.items import Item
from csl_env.games.kind import Kind
from csl_env.games.rules import Rules

FORMAT_VERSION = 1

State = dict[str, Any]


def state_of(dialogue: Dialogue, names: Mapping[type[Designer], str]) -> State:
    """A built-in designer is stored by its name, and a user's by its class."""
    spec, kind, news = dialogue.spec, dialogue.kind, dialogue.news()
    pending = dialogue.pending
    values = None
    if isinstance(pending, Auction) and isinstance(kind, ArrivingItemKind):
        values = pending.values.tolist()
        if news and isinstance(news[-1], Item):
            news.pop()  # asking again will show it that item
    return {
        "format_version": FORMAT_VERSION,
        "designer": names.get(spec.type, spec.type),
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
        "news": [*map(_plain, news)],
        "pending": pending is not None,
        "values": values,
        "labels": dialogue.labels.tolist(),
    }


def replay(state: State, check: Callable[..., DesignerSpec]) -> Dialogue:
    """A new dialogue that has heard the same news. `check` is `check_designer`."""
    if state["format_version"] > FORMAT_VERSION:
        raise InputError("this designer was saved by a newer release: upgrade csl-env")
    settings = (state[key] for key in ("n_agents", "max_games", "names", "wash_out", "hold"))
    spec = check(state["designer"], _kind_of(state), *settings, options=state["options"])
    top_bidders = None if state["top_bidders"] is None else np.array(state["top_bidders"], int)
    dialogue = Dialogue(spec, state["seed"], top_bidders)
    for news in state["news"]:
        dialogue.hear_again(_as_heard(news))
    if state["pending"]:
        dialogue.ask(state["values"])
    if dialogue.labels.tolist() != state["labels"]:
        raise InputError(
            f"{spec.type.__name__} comes to another estimate than when it was saved. Its code has "
            "changed, or it uses other randomness than self.rng"
        )
    return dialogue


def _kind_of(state: State) -> Kind:
    options = {key: state[key] for key in ("gadget", "switching_cost", "bids", "side_payments")}
    return Rules(state["game"], **options).kind


def _plain(news: News) -> object:
    if isinstance(news, Item):
        return tuple(news)
    return news.tobytes() if isinstance(news, np.ndarray) else news


def _as_heard(news: Any) -> News:
    if isinstance(news, tuple):
        return Item(*news)
    heard: News = np.frombuffer(news, dtype=bool).copy() if isinstance(news, bytes) else news
    return heard
