"""Lets RLlib and Tune log what a designer has found."""

from collections.abc import Mapping
from typing import Any

from csl_env.engine import result_of
from csl_env.outside.wrapper import coalition_wrapper_in

RESULTS = "exact", "determined", "games"


def log_to_rllib(*, episode: Any, env: Any, env_index: int, metrics_logger: Any, **_: Any) -> None:
    """An RLlib callback that logs the designer's `exact`, `determined` and `games`.

    Give it as `config.callbacks(on_episode_end=csl_env.log_to_rllib)`. The results then appear
    under `env_runners/designer/`. In our games and seats they are means over the last 100 episodes.
    Under a `CoalitionWrapper`, whose run spans many episodes, they are the state of that run.

    Args:
        episode: The episode that has ended. RLlib passes this and the other arguments.
        env: The runner's vector of environments.
        env_index: The episode's place in that vector.
        metrics_logger: Where the results go.
    """
    results: Mapping[str, float]
    wrapper = coalition_wrapper_in(env.unwrapped.envs[env_index])
    if wrapper is not None and wrapper.designer is not None:
        results, window = result_of(wrapper.designer, wrapper.structure), 1
    else:
        infos = episode.get_infos(-1)  # by agent, except in a seat
        by_agent = (info for info in infos.values() if isinstance(info, Mapping))
        results, window = next(by_agent, infos), 100
    for key in RESULTS:
        if key in results:
            metrics_logger.log_value(("designer", key), float(results[key]), window=window)
