"""The network that has played best so far. Against a designer, PPO climbs and falls by turns."""

from typing import Any, NamedTuple

from csl_agents.plumbing.policy_files import SeatNetwork

PREFIX = "best."


class Best(NamedTuple):
    reward: float  # the mean return of the iteration that it played
    steps: int  # that it was trained on
    network: SeatNetwork

    def as_arrays(self) -> dict[str, object]:
        arrays = {"reward": self.reward, "steps": self.steps, **self.network.arrays}
        return {PREFIX + name: array for name, array in arrays.items()}

    @classmethod
    def take_from(cls, state: dict[str, Any]) -> "Best | None":
        names = [name for name in state if name.startswith(PREFIX)]
        arrays = {name.removeprefix(PREFIX): state.pop(name) for name in names}
        if not arrays:
            return None
        return cls(float(arrays.pop("reward")), int(arrays.pop("steps")), SeatNetwork(arrays))
