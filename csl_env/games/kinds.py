"""The five kinds of game, by name."""

from csl_env.games.auction_kinds import ArrivingItemKind, AuctionKind
from csl_env.games.gadget import BRAESS, DIRECTED_BYPASS, DIRECTED_DILEMMA, PRISONERS_DILEMMA
from csl_env.games.gadget_kinds import MatchingKind, ProductKind

_DILEMMAS, _NETWORKS = (PRISONERS_DILEMMA, DIRECTED_DILEMMA), (BRAESS, DIRECTED_BYPASS)
KINDS = {
    kind.name: kind
    for kind in (
        ProductKind("normal-form", "Prisoner's dilemmas between any pairs.", "ig", 15, _DILEMMAS),
        ProductKind("congestion", "Braess networks between any pairs.", "ig", 5, _NETWORKS),
        MatchingKind("graphical", "Dilemmas with one partner each.", "graphical-ig", 15, _DILEMMAS),
        ArrivingItemKind("auction", "Auctions of items that arrive at random.", "auction-ig", 0.5),
        AuctionKind("designed-auction", "Auctions of items that the designer makes.", "daig", 4),
    )
}


def games_with(*needs: str) -> tuple[str, ...]:
    """The games that offer all of these: `gadgets` or `auctions`; `stars`, which test one agent
    against many; and a `free choice` of whom to test, or `arriving items` that decide it."""
    return tuple(name for name, kind in KINDS.items() if kind.capabilities.issuperset(needs))
