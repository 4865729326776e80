"""The designers, by name."""

import copyreg
from collections.abc import Callable, Sequence
from typing import Any

from csl_env.checks import InputError, MisfitError, whole_number
from csl_env.config import Config, GadgetLike
from csl_env.designers.ig_majority import MajorityIG
from csl_env.designers.machinery.base import Designer
from csl_env.designers.machinery.dialogue import DesignerSpec, Dialogue
from csl_env.designers.machinery.wash_out import require_fit
from csl_env.designers.paper.auction_ig import AuctionIG
from csl_env.designers.paper.auction_ig_pruned import PrunedAuctionIG
from csl_env.designers.paper.daig import DesignedAuctionIG
from csl_env.designers.paper.graphical_ig import GraphicalIG
from csl_env.designers.paper.ig import IterativeGrouping
from csl_env.designers.paper.pairwise import Pairwise
from csl_env.designers.paper.simultaneous import Simultaneous
from csl_env.designers.provers.certified import Certified
from csl_env.designers.provers.inspector import Inspector, SimultaneousInspector
from csl_env.designers.recommended.follow_the_money.designer import FollowTheMoney
from csl_env.designers.recommended.placebo.designer import Placebo, SimultaneousPlacebo
from csl_env.designers.recommended.price_search import PriceSearch
from csl_env.designers.recommended.robust import Robust, RobustSimultaneous
from csl_env.designers.recommended.thrifty import Thrifty
from csl_env.designers.saving import State, load, state_of
from csl_env.designers.watching import OUTSIDE, NetInfluence, PayoffCorrelation
from csl_env.games.kind import Kind
from csl_env.games.rules import Rules
from csl_env.seeding import settle_seed
from csl_env.specs import look_up, read_options

FAMILIES: dict[str, dict[str, type[Designer]]] = {
    "for agents who learn": {"follow-the-money": FollowTheMoney},
    "for rational agents": {"thrifty": Thrifty, "simultaneous": Simultaneous},
    "for noisy play": {"robust": Robust, "robust-simultaneous": RobustSimultaneous},
    "for proofs about agents who know their allies": {
        "placebo": Placebo,
        "placebo-simultaneous": SimultaneousPlacebo,
    },
    "for proofs under other assumptions": {
        "certified": Certified,
        "inspector": Inspector,
        "inspector-simultaneous": SimultaneousInspector,
    },
    "for partial sharing": {"price-search": PriceSearch},
    "for watching an outside environment": {
        "net-influence": NetInfluence,
        "payoff-correlation": PayoffCorrelation,
    },
    "the paper's designers, and baselines": {
        "ig": IterativeGrouping,
        "graphical-ig": GraphicalIG,
        "daig": DesignedAuctionIG,
        "auction-ig": AuctionIG,
        "auction-ig-pruned": PrunedAuctionIG,
        "pairwise": Pairwise,
        "ig-majority": MajorityIG,
    },
}
DESIGNERS = {name: each for family in FAMILIES.values() for name, each in family.items()}

DesignerLike = str | type[Designer]


def make_designer(
    spec: DesignerLike,
    *,
    game: str,
    n_agents: int,
    seed: int | None = None,
    max_games: int | None = None,
    gadget: GadgetLike | None = None,
    wash_out: int = 0,
    hold: int | None = None,
) -> Designer:
    """Make a designer that is ready for `ask`, for agents outside the simulator.

    Args:
        spec: A name with options, as in `robust:confidence=0.99`, or a `Designer` subclass.
        game: The kind of game that it poses, such as `normal-form`.
        n_agents: How many agents there are.
        seed: Decides all of the designer's random choices.
        max_games: The designer ends as undetermined after so many games.
        gadget: Other payoffs for a gadget game: a name, a `Gadget` or its table.
        wash_out: So many rounds against stand-ins come first. They are asked and told like any
            other games, but count neither in `games` nor in the budget.
        hold: Every question is played so many times, and the majority of the later half answers it.

    Example:
        >>> team = ["red", "blue", "red"]
        >>> designer = make_designer("ig", game="normal-form", n_agents=3)
        >>> while not designer.done:
        ...     designer.tell(any(team[x] == team[y] for x, y in designer.ask().pairs))
        >>> designer.estimate.groups
        ((0, 2), (1,))
    """
    config = Config(
        game, designer=spec, max_games=max_games, gadget=gadget, wash_out=wash_out, hold=hold
    )
    return Dialogue(
        check_designer(config, Rules(config).kind, n_agents), settle_seed(seed)
    ).designer


def check_designer(
    config: Config,
    kind: Kind,
    n_agents: int,
    names: Sequence[str] = (),
    options: dict[str, Any] | None = None,
) -> DesignerSpec:
    """All that the config's designer may know. By default it is the paper's for the game.

    `options` take the place of those in the spec's text.
    """
    spec = kind.paper_designer if config.designer is None else config.designer
    designer, text = (spec, "") if isinstance(spec, type) else look_up("designer", spec, DESIGNERS)
    if not (isinstance(designer, type) and issubclass(designer, Designer)):
        raise InputError(f"{spec!r} is not a subclass of csl_env.Designer")
    if options is None:
        options = read_options(str(spec), designer, text)
    designer(**options)  # its constructor checks the options' values
    here = {kind.name, OUTSIDE} if kind.side_payments else {kind.name}
    if here.isdisjoint(designer.fits):
        fitting = ", ".join(name for name, other in DESIGNERS.items() if here & {*other.fits})
        where = "an outside environment" if kind.side_payments else f"the {kind.name} game"
        raise MisfitError(f"the designer {spec!r} does not fit {where}; these do: {fitting}")
    if designer is FollowTheMoney and options.get("least") and not kind.side_payments:
        raise MisfitError(f"the option least fits outside environments, not the {kind.name} game")
    if designer.poses_directed and kind.gadgets:
        kind.require_directed()
    n_agents = whole_number("the number of agents", n_agents, 1, designer.max_agents)
    if config.hold:
        kind.require_holdable()
    if config.wash_out:
        require_fit(kind, designer, n_agents)
    limits = config.max_games, config.wash_out, config.hold
    return DesignerSpec(designer, options, kind, n_agents, names, *limits, check_designer, _save)


def _state_of(dialogue: Dialogue) -> State:
    return state_of(dialogue, {designer: name for name, designer in DESIGNERS.items()})


def _save(dialogue: Dialogue) -> tuple[Callable[[State], Designer], tuple[State]]:
    return restore, (_state_of(dialogue),)


def restore(state: State) -> Designer:
    """Rebuild a pickled designer. Users' pickles name this function, so it must stay here."""
    return _rebuild(state).designer


def _rebuild(state: State) -> Dialogue:
    return load(state, check_designer)


# Trainers copy environments, and with them the dialogues of their designers.
copyreg.pickle(Dialogue, lambda dialogue: (_rebuild, (_state_of(dialogue),)))
