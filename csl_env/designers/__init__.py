"""The designers, by name."""

from collections.abc import Sequence

from csl_env.checks import InputError, MisfitError, whole_number
from csl_env.designers.earlier.certified import Certified
from csl_env.designers.earlier.inspector import Inspector, SimultaneousInspector
from csl_env.designers.ig_majority import MajorityIG
from csl_env.designers.machinery.base import Designer
from csl_env.designers.machinery.dialogue import DesignerSpec
from csl_env.designers.paper.auction_ig import AuctionIG
from csl_env.designers.paper.auction_ig_pruned import PrunedAuctionIG
from csl_env.designers.paper.daig import DesignedAuctionIG
from csl_env.designers.paper.graphical_ig import GraphicalIG
from csl_env.designers.paper.ig import IterativeGrouping
from csl_env.designers.paper.pairwise import Pairwise
from csl_env.designers.paper.simultaneous import Simultaneous
from csl_env.designers.recommended.placebo.designer import Placebo, SimultaneousPlacebo
from csl_env.designers.recommended.price_search import PriceSearch
from csl_env.designers.recommended.robust import Robust, RobustSimultaneous
from csl_env.designers.recommended.thrifty import Thrifty
from csl_env.games.kind import Kind
from csl_env.games.rules import GadgetLike, Rules
from csl_env.seeding import settle_seed
from csl_env.specs import look_up, read_options

FAMILIES: dict[str, dict[str, type[Designer]]] = {
    "recommended": {
        "thrifty": Thrifty,
        "robust": Robust,
        "robust-simultaneous": RobustSimultaneous,
        "placebo": Placebo,
        "placebo-simultaneous": SimultaneousPlacebo,
        "price-search": PriceSearch,
    },
    "the paper's, and baselines": {
        "ig": IterativeGrouping,
        "graphical-ig": GraphicalIG,
        "daig": DesignedAuctionIG,
        "auction-ig": AuctionIG,
        "auction-ig-pruned": PrunedAuctionIG,
        "simultaneous": Simultaneous,
        "pairwise": Pairwise,
        "ig-majority": MajorityIG,
    },
    "the earlier provers": {
        "certified": Certified,
        "inspector": Inspector,
        "inspector-simultaneous": SimultaneousInspector,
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
) -> Designer:
    """A designer, ready for `ask`. `spec` is a name with options, or a `Designer` subclass."""
    checked = check_designer(spec, Rules(game, gadget=gadget).kind, n_agents, max_games)
    return checked.start(settle_seed(seed))


def check_designer(
    spec: DesignerLike | None,
    kind: Kind,
    n_agents: int,
    max_games: int | None = None,
    names: Sequence[str] = (),
) -> DesignerSpec:
    """Check a designer's settings. Without a spec it is the paper's designer for the game."""
    game = kind.name
    spec = kind.paper_designer if spec is None else spec
    designer, text = (spec, "") if isinstance(spec, type) else look_up("designer", spec, DESIGNERS)
    if not (isinstance(designer, type) and issubclass(designer, Designer)):
        raise InputError(f"{spec!r} is not a subclass of csl_env.Designer")
    options = read_options(str(spec), designer, text)
    designer(**options)  # its constructor checks the options' values
    if game not in designer.fits:
        fitting = ", ".join(name for name, other in DESIGNERS.items() if game in other.fits)
        raise MisfitError(
            f"the designer {spec!r} does not fit the {game} game; these do: {fitting}"
        )
    if designer.poses_directed and kind.gadgets:
        kind.require_directed()
    return DesignerSpec(
        designer,
        options,
        kind,
        whole_number("the number of agents", n_agents, 1, designer.max_agents),
        None if max_games is None else whole_number("max_games", max_games, 1),
        check_designer,
        names,
    )
