"""All that a copy must know to take part in a designer's run."""

from dataclasses import dataclass, replace
from pathlib import Path

from csl_env.designers import IN_OUTSIDE_ENVIRONMENTS, Designer
from csl_env.designers.trials.base import Trials
from csl_env.designers.trials.features import Features
from csl_env.outside.held import HeldQuestions, held_spec
from csl_env.support.storage import JsonObject


@dataclass(frozen=True)
class Terms:
    folder: Path
    is_temporary: bool
    settings: JsonObject  # on which all copies must agree
    actions: list[JsonObject]  # each agent's space
    designer: str | type[Designer]  # the name of one of ours, or a user's class
    options: JsonObject

    @classmethod
    def from_plain(cls, plain: JsonObject) -> "Terms":
        return replace(cls(**plain), folder=Path(plain["folder"]))

    def as_plain(self) -> JsonObject:
        return vars(self) | {"folder": str(self.folder)}

    def features(self) -> Features:
        return Features(self.settings["agents"], self.actions)

    def start(self, features: Features) -> Trials:
        """The designer's run, before its first trial."""
        settings = self.settings
        if isinstance(self.designer, str) and self.designer in IN_OUTSIDE_ENVIRONMENTS:
            trials = IN_OUTSIDE_ENVIRONMENTS[self.designer](**self.options)
            trials.begin(settings, features)
            return trials
        spec = held_spec(self.designer, self.options, settings)
        return HeldQuestions(spec, settings["seed"], features)
