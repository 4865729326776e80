"""The rules of the games, on arrays."""

from csl_env.games.auction import Auction
from csl_env.games.bidders import AuctionSeats
from csl_env.games.product import GadgetGame, GadgetSeats

Game = GadgetGame | Auction
Seats = GadgetSeats | AuctionSeats
