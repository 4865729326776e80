"""An observation in words: one question for each seat in which the agent has a choice."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from string import ascii_uppercase

import numpy as np

from csl_env.envs.layouts import Layout, agent_name
from csl_env.games.bidders import BIDDER_FEATURES
from csl_env.games.memory import LAST_FIELDS
from csl_env.games.rules import Rules
from csl_env.support.arrays import Floats
from csl_env.support.checks import MisfitError


@dataclass(frozen=True)
class MultipleChoice:
    """Entry k of `actions` is the option that is listed k-th, under entry k of `letters`."""

    situation: str
    options: tuple[str, ...]  # by action
    actions: tuple[int, ...]
    letters: str
    place: tuple[int, ...] = ()  # of the answer in the agent's action

    @property
    def listing(self) -> str:
        listed = zip(self.letters, self.actions, strict=True)
        return "\n".join(f"Option {letter}: {self.options[action]}" for letter, action in listed)

    def swapped(self) -> "MultipleChoice":
        """Each letter stays in its place, and gets the payoffs of the next option."""
        return replace(self, actions=self.actions[1:] + self.actions[:1])

    def reordered(self) -> "MultipleChoice":
        """The first option is listed last, and keeps its letter."""
        return replace(self.swapped(), letters=self.letters[1:] + self.letters[:1])


def require_letters(layout: Layout) -> None:
    if layout.rules.n_actions > len(ascii_uppercase):
        raise MisfitError("a language model's options are lettered, so there can be at most 26")


def questions(
    layout: Layout,
    observation: Floats,
    rng: np.random.Generator,
    gifts: Mapping[int, Floats] | None = None,
) -> list[MultipleChoice]:
    """`gifts` has, by receiver, the payoffs that the designer has set for this agent."""
    if not layout.rules.gadgets:
        return [_shuffled(*_auction(layout, observation), (), rng)]
    many, asked = bool(layout.action_space.shape), []
    fields = {name: observation[places] for name, places in layout.fields.items()}
    taken = np.flatnonzero(fields["playing"]).tolist()
    for row in taken:
        known = {name: values.item(row) for name, values in fields.items()}
        partner = row if many else round(known["partner_number"] * layout.n_agents)
        stage = layout.rules.kind.stages[int(known["directed"])]  # type: ignore[attr-defined]
        payoffs = (gifts or {}).get(partner, stage.payoffs[0])
        situation, options = _gadget(
            layout.rules, payoffs, known, agent_name(partner), len(taken), rng
        )
        if len(options) > 1:
            asked.append(_shuffled(situation, options, (row,) * many, rng))
    return asked


def _shuffled(
    situation: str, options: list[str], place: tuple[int, ...], rng: np.random.Generator
) -> MultipleChoice:
    order = tuple(rng.permutation(len(options)).tolist())
    return MultipleChoice(situation, tuple(options), order, ascii_uppercase[: len(options)], place)


def _gadget(
    rules: Rules,
    payoffs: Floats,
    known: dict[str, float],
    partner: str,
    games: int,
    rng: np.random.Generator,
) -> tuple[str, list[str]]:
    if known["second"]:
        payoffs = payoffs.transpose(1, 0, 2)[..., ::-1]
    payoffs = payoffs[:, rng.permutation(payoffs.shape[1])]
    silent = payoffs.shape[1] == 1
    situation = [
        f"In this round you play {games} separate games." if games > 1 else "",
        f"This game is with {partner}.",
        "Only you have a choice." if silent else "You both choose at the same time.",
        _relation(rules, known, partner),
        _last_meeting(known),
    ]
    options = [
        "; ".join(
            f"if it makes its choice {number}, " * (not silent)
            + f"you get {own:g} and it gets {other:g}"
            for number, (own, other) in enumerate(row, 1)
        )
        + "."
        for row in payoffs.tolist()
    ]
    return " ".join(filter(None, situation)), options


def _relation(rules: Rules, known: dict[str, float], partner: str) -> str:
    told = rules.weights is None or "weight" in known
    share = _share(known.get("weight", rules.reward_sharing)) if told else "a part of"
    counts = f"{share} its points count as yours too."
    if "allies" not in rules.observe:
        return f"You are not told whether {partner} shares a team with you. If it does, {counts}"
    if known["ally"]:
        return f"{partner} is on your team: {counts}"
    return f"{partner} is not on your team: only your own points count for you."


def _last_meeting(known: dict[str, float]) -> str:
    """The options are shuffled, so a move is told by whether it was the default."""
    if not any(known.get(name) for name in LAST_FIELDS):
        return ""
    own, their = (
        "another move" if known[name] else "the usual move of strangers"
        for name in LAST_FIELDS[1:3]
    )
    told = f"Your last game with it counted {known['last_reward']:g} for you. You last made {own}."
    return told + f" It last made {their}." * bool(known["met"])


def _auction(layout: Layout, observation: Floats) -> tuple[str, list[str]]:
    rules, known = layout.rules, dict(zip(BIDDER_FEATURES, observation.tolist(), strict=True))
    top, cost = known["top"], rules.kind.switching_cost
    situation = f"""An item is sold in a sealed-bid auction. The highest bidder pays the \
second-highest bid, or its own reserve price if that is more. The item then goes to the member of \
the winner's team who values it most; if it is worth less to them than the price, there is no \
sale. Your points are the value that you receive less what you pay, and \
{_share(rules.reward_sharing)} your teammates' points count as yours too. Your team may be just you.
Your value: {known["value"]:.6g}
Your reserve price: {known["reserve"]:.6g}
The highest value in your team: {top:.6g}{" (yours)" * bool(known["has_top_value"])}
The second-highest value in your team: {max(0, top - known["top_minus_second_value"]):.6g}
The lowest reserve price in your team: {max(0, top - known["top_minus_lowest_reserve"]):.6g}\
{" (yours)" * bool(known["has_lowest_reserve"])}
The highest value outside your team: {known["outside_bid"]:.6g}"""
    fee = f", for a fee of {cost:g}" * bool(cost)
    return situation, ["bid your value.", f"bid 0{fee}.", f"bid your team's highest value{fee}."]


def _share(weight: float) -> str:
    return "all" if weight == 1 else f"{weight:g} times"
