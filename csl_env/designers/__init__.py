"""The table of designers: which algorithm has each name, in our games and in others."""

import copyreg
from collections.abc import Callable, Mapping, Sequence
from inspect import signature
from typing import Any

from csl_env.designers.certified import Certified
from csl_env.designers.follow_the_money.designer import FollowTheMoney
from csl_env.designers.ig_majority import MajorityIG
from csl_env.designers.inspector import Inspector, SimultaneousInspector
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
from csl_env.designers.placebo.designer import Placebo, SimultaneousPlacebo
from csl_env.designers.price_lists.experiment import PriceLists
from csl_env.designers.price_lists.following import ProvedWeights
from csl_env.designers.price_lists.revealing import RevealedWeights
from csl_env.designers.price_search import PriceSearch
from csl_env.designers.robust import Robust, RobustSimultaneous
from csl_env.designers.saving import State, load, state_of
from csl_env.designers.thrifty import Thrifty
from csl_env.games.kind import Kind
from csl_env.games.rules import Rules
from csl_env.model.config import Config, GadgetLike
from csl_env.support.checks import InputError, MisfitError, whole_number
from csl_env.support.seeding import settle_seed
from csl_env.support.specs import Options, as_plugin, look_up, read_options, split_spec
from csl_env.support.storage import JsonObject

# In our five games. Each class says which of them it `fits`.
FAMILIES: dict[str, dict[str, type[Designer]]] = {
    "to start with": {
        "ig": IterativeGrouping,
        "robust": Robust,
        "follow-the-money": FollowTheMoney,
    },
    "for rational agents": {"thrifty": Thrifty, "simultaneous": Simultaneous},
    "for noisy play": {"robust-simultaneous": RobustSimultaneous},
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
    "the paper's other designers, and baselines": {
        "graphical-ig": GraphicalIG,
        "daig": DesignedAuctionIG,
        "auction-ig": AuctionIG,
        "auction-ig-pruned": PrunedAuctionIG,
        "pairwise": Pairwise,
        "ig-majority": MajorityIG,
    },
}
DESIGNERS = {name: each for family in FAMILIES.values() for name, each in family.items()}
NAMES = {designer: name for name, designer in DESIGNERS.items()}
# In an outside environment. There, any other name stands for its class above, whose questions are
# then held.
IN_OUTSIDE_ENVIRONMENTS: dict[str, type[PriceLists]] = {
    "follow-the-money": ProvedWeights,
    "revealed-weights": RevealedWeights,
}
ALL_DESIGNERS = IN_OUTSIDE_ENVIRONMENTS | DESIGNERS
NO_LONGER_DESIGNERS = {
    name: f"{name} is a method of csl screen, and not a designer: log the play with plays, and "
    "screen that log"
    for name in ("net-influence", "payoff-correlation")
}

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
    options: Options | None = None,
) -> DesignerSpec:
    """All that the config's designer may know. By default it is the paper's for the game.

    `options` take the place of those in the spec's text.
    """
    spec = kind.paper_designer if config.designer is None else config.designer
    if isinstance(spec, str):
        _refuse_outside_use(spec, kind)
    designer, text = _looked_up(spec, DESIGNERS)
    if options is None:
        options = read_options(str(spec), designer, text)
    designer(**options)  # its constructor checks the options' values
    if kind.name not in designer.fits:
        fitting = ", ".join(name for name, other in DESIGNERS.items() if kind.name in other.fits)
        where = "an outside environment" if kind.side_payments else f"the {kind.name} game"
        raise MisfitError(f"the designer {spec!r} does not fit {where}; these do: {fitting}")
    if designer.poses_directed and kind.gadgets:
        kind.require_directed()
    n_agents = whole_number("the number of agents", n_agents, 1, designer.max_agents)
    if config.hold:
        kind.require_holdable()
    if config.wash_out:
        require_fit(kind, designer, n_agents)
    limits = config.max_games, config.wash_out, config.hold
    return DesignerSpec(designer, options, kind, n_agents, names, *limits, check_designer, _save)


def name_and_options(spec: DesignerLike) -> tuple[DesignerLike, Options]:
    """For an outside environment: the name of one of our designers or else a user's class."""
    names = NAMES | {designer: name for name, designer in IN_OUTSIDE_ENVIRONMENTS.items()}
    designer, text = _looked_up(spec, DESIGNERS | IN_OUTSIDE_ENVIRONMENTS)
    return names.get(designer, designer), read_options(str(spec), designer, text)


def price_lists_of(settings: JsonObject) -> PriceLists | None:
    """The designer that a record's settings name, with its options, if it uses price lists."""
    designer = IN_OUTSIDE_ENVIRONMENTS.get(settings["designer"])
    if designer is None:
        return None
    return designer(**{key: settings[key] for key in signature(designer).parameters})


def _looked_up(spec: DesignerLike, table: Mapping[str, type]) -> tuple[Any, str]:
    if isinstance(spec, str) and not as_plugin(spec, table):
        name = spec.partition(":")[0].strip()
        if name in NO_LONGER_DESIGNERS:
            raise MisfitError(NO_LONGER_DESIGNERS[name])
    designer, text = (spec, "") if isinstance(spec, type) else look_up("designer", spec, table)
    if not (isinstance(designer, type) and issubclass(designer, Designer | PriceLists)):
        raise InputError(f"{spec!r} is not a subclass of csl_env.Designer")
    return designer, text


def _refuse_outside_use(spec: str, kind: Kind) -> None:
    """What only price lists can do fits neither our games nor a plan that delegates."""
    name, options = split_spec(spec)
    if name not in IN_OUTSIDE_ENVIRONMENTS:
        return
    if kind.side_payments:
        raise MisfitError(
            f"in an outside environment, {name} works by price lists, so no plan can delegate to it"
        )
    ours = signature(DESIGNERS[name]).parameters if name in DESIGNERS else None
    only_there = signature(IN_OUTSIDE_ENVIRONMENTS[name]).parameters.keys() - (ours or ())
    if ours is None or only_there & options.keys():
        what = f"the option {min(only_there & options.keys())}" if ours else name
        raise MisfitError(f"{what} fits outside environments, not the {kind.name} game")


def _state_of(dialogue: Dialogue) -> State:
    return state_of(dialogue, NAMES)


def _save(dialogue: Dialogue) -> tuple[Callable[[State], Designer], tuple[State]]:
    return restore, (_state_of(dialogue),)


def restore(state: State) -> Designer:
    """Rebuild a pickled designer. Users' pickles name this function, so it must stay here."""
    return _rebuild(state).designer


def _rebuild(state: State) -> Dialogue:
    return load(state, check_designer)


# Trainers copy environments, and with them the dialogues of their designers.
copyreg.pickle(Dialogue, lambda dialogue: (_rebuild, (_state_of(dialogue),)))
