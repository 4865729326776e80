"""A designer at work: it is handed items, and hears about the moves that agents made."""

from csl_env.arrays import Array, Bools, Floats
from csl_env.checks import real_number
from csl_env.designers.base import Recipe
from csl_env.games import Game
from csl_env.games.items import ItemStream
from csl_env.seeding import Stream, generator


class Inquiry:
    """The one link between a designer and play, for the wrapper and the array path alike."""

    def __init__(self, recipe: Recipe, seed: int, flip: float, values: Floats | None) -> None:
        self.designer = recipe.start(seed)
        self._flip = real_number("flip", flip, 0, 1)
        self._flips = generator(seed, Stream.FLIPS)
        self._random_items = recipe.rules.kind.random_items
        self._items = ItemStream(recipe.n_agents, generator(seed, Stream.GAMES), values)
        self._top_bidders = self._items.possible_top_bidders()

    def pose(self) -> Game:
        return self.designer.ask(self._items.draw() if self._random_items else None)

    def report(self, game: Game, moves: Array) -> bool | Bools:
        """Tell the designer what it sees of the moves, and return that."""
        designer = self.designer
        seen: bool | Bools
        if designer.per_agent:
            seen = game.deviators(moves) ^ (self._flips.random(designer.n_agents) < self._flip)
        else:
            flipped = self._flip > 0 and self._flips.random() < self._flip
            seen = game.anyone_deviates(moves) != flipped
        designer.tell(seen)
        tops = self._top_bidders
        if tops is not None and not designer.done and not designer._can_progress(tops):
            designer._give_up("no item is valued most by an agent who is still unsettled")
        return seen
