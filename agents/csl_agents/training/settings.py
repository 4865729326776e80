"""What a training run is, and the folder that it lives in."""

from dataclasses import asdict, dataclass, replace
from pathlib import Path

from csl_agents.plumbing.policy_files import describe_game
from csl_env.envs.coalition_seat import SEAT_AGENTS, SEAT_SIZE, CoalitionSeatEnv
from csl_env.games.kinds import games_with
from csl_env.games.rules import Rules
from csl_env.model.config import Config
from csl_env.support.checks import InputError, doubt, whole_number
from csl_env.support.storage import JsonObject, read_json, write_json

FORMAT_VERSION = 1
SETTINGS_FILE = "training.json"
MAX_TRAINING_AGENTS = 64


@dataclass(frozen=True)
class Hyperparameters:
    agents: int
    steps: int  # games; every agent acts in each
    batch: int
    minibatch: int
    epochs: int
    learning_rate: float
    entropy: float  # the bonus at the start
    entropy_share: float  # of the run, over which the bonus fades
    hidden: int
    reward_scale: float  # PPO sees asinh(reward x this) if `squash`, else the product
    squash: bool
    first_cost: float  # the switching cost falls from this multiple of its value


GADGET = Hyperparameters(
    agents=4,
    steps=30_720,
    batch=512,
    minibatch=1024,
    epochs=6,
    learning_rate=2e-2,
    entropy=0.15,
    entropy_share=0.5,
    hidden=32,
    reward_scale=0.5,
    squash=False,
    first_cost=1,
)
# With two agents a pair meets in every game, and no other seat blurs its reward.
BY_REWARD = replace(GADGET, agents=2, steps=245_760, batch=4096, minibatch=2048, entropy=0.1)
AUCTION = replace(
    GADGET,
    agents=8,
    steps=61_440,
    batch=1024,
    learning_rate=3e-3,
    entropy=0.01,
    entropy_share=1,
    reward_scale=50,
    squash=True,
    first_cost=2,
)
EVADER = replace(
    GADGET,
    agents=SEAT_AGENTS,
    steps=409_600,  # choices, in whole runs of the designer
    batch=4096,
    learning_rate=1e-2,
    entropy=0.02,
    entropy_share=0.7,
    reward_scale=1,
)
# Each game's hyperparameters and switching cost. At no cost, losing bidders have no reason to
# stay truthful.
DEFAULTS = {
    **dict.fromkeys(games_with("gadgets"), (GADGET, 0.0)),
    "auction": (AUCTION, 0.005),
    "designed-auction": (replace(AUCTION, steps=20_480), 0.005),
}


@dataclass(frozen=True)
class TrainingSettings:
    game: str
    seed: int
    reward_sharing: float
    switching_cost: float
    gadget: str | None
    ppo: Hyperparameters
    against: str | None = None  # the designer, if this trains an evader
    fine: float | None = None
    observe: str = "allies"

    @classmethod
    def choose(
        cls,
        game: str,
        *,
        seed: int = 0,
        reward_sharing: float = 1,
        switching_cost: float | None = None,
        gadget: str | None = None,
        agents: int | None = None,
        steps: int | None = None,
        against: str | None = None,
        fine: float | None = None,
        observe: str = "allies",
    ) -> "TrainingSettings":
        """Check the settings, and fill in the game's defaults."""
        rules = Rules(
            Config(
                game,
                gadget=gadget,
                switching_cost=switching_cost or 0,
                reward_sharing=reward_sharing,
                observe=observe,
            )
        )
        defaults, default_cost = DEFAULTS[game]
        if "partner" in rules.observe:
            doubt("the seat network plays at any n, so it cannot use the word partner of observe")
        observe = ",".join(word for word in rules.observe if word != "partner")
        defaults = BY_REWARD if "last" in rules.observe else defaults
        if against is not None:
            defaults, default_cost = EVADER, 0.0
            fine = rules.kind.fine if fine is None else fine
            if reward_sharing != 1 or observe != "allies":
                raise InputError(
                    "an evader acts for its whole coalition: leave out reward sharing and observe"
                )
        elif fine is not None:
            raise InputError("a fine needs a designer to train against: add --against")
        ppo = asdict(defaults)
        switching_cost = default_cost if switching_cost is None else switching_cost
        if agents is not None:
            ppo["agents"] = whole_number("the number of agents", agents, 2, MAX_TRAINING_AGENTS)
        if steps is not None:
            ppo["steps"] = whole_number("steps", steps, 1)
        seed = whole_number("seed", seed, 0, 2**31 - 1)
        chosen = Hyperparameters(**ppo)
        settings = cls(
            game, seed, reward_sharing, switching_cost, gadget, chosen, against, fine, observe
        )
        if against is not None:
            settings.coalition_seat()  # a bad designer or fine fails now
        return settings

    def coalition_seat(self) -> CoalitionSeatEnv:
        return CoalitionSeatEnv(
            game=self.game,
            designer=self.against,
            n_agents=self.ppo.agents,
            size=min(SEAT_SIZE, self.ppo.agents),
            fine=self.fine,
            switching_cost=self.switching_cost,
            gadget=self.gadget,
        )

    @property
    def description(self) -> JsonObject:
        words = self.rules.observe
        return describe_game(self.rules, self.against is not None, words) | {"observe": words}

    @property
    def rule_options(self) -> JsonObject:
        keys = ("gadget", "switching_cost", "reward_sharing", "observe")
        return {key: getattr(self, key) for key in keys}

    @property
    def rules(self) -> Rules:
        return Rules(Config(self.game, **self.rule_options))

    @property
    def iterations(self) -> int:
        return -(-self.ppo.steps // self.ppo.batch)


def claim_folder(out: Path, settings: TrainingSettings) -> TrainingSettings:
    """Make `out` this run's folder, unless it holds anything else. Returns the settings to train
    with: a run keeps the hyperparameters that it began with, whatever the defaults are now."""
    path = out / SETTINGS_FILE
    if not path.exists():
        if any(not entry.name.startswith(".") for entry in out.iterdir()):
            raise InputError(f"{out} holds other files: choose an empty or new folder")
        write_json(path, {"format_version": FORMAT_VERSION, **asdict(settings)})
        return settings
    found, wanted = read_json(path, FORMAT_VERSION), asdict(settings)
    found.setdefault("observe", "allies")
    try:
        ppo = Hyperparameters(**found["ppo"])
    except (KeyError, TypeError):
        raise InputError(f"{path} is damaged: its hyperparameters are not all there") from None
    del wanted["ppo"]
    wanted |= {"agents": settings.ppo.agents, "steps": settings.ppo.steps}
    found |= asdict(ppo)
    if changed := [key for key in wanted if found.get(key) != wanted[key]]:
        differences = "; ".join(f"{k} {found.get(k)}, not {wanted[k]}" for k in changed)
        raise InputError(f"{out} holds another run ({differences}): choose another folder")
    return replace(settings, ppo=ppo)
