"""Lets RLlib and Tune log what a designer has found."""

from collections.abc import Iterable, Mapping
from typing import Any

from csl_env.outside.wrapper import CoalitionWrapper, coalition_wrapper_in

RESULTS = "exact", "determined", "games"


def log_to_rllib(
    *, env_runner: Any, metrics_logger: Any, episode: Any = None, samples: Any = (), **_: Any
) -> None:
    """An RLlib callback that logs the designer's `exact`, `determined` and `games`.

    Give it as `config.callbacks(on_sample_end=csl_env.log_to_rllib)`, and the results appear under
    `env_runners/designer/`. As `on_episode_end`, it logs only in iterations in which an episode
    ends. In our games and seats, the results are means over the last 100 episodes.

    Under a `CoalitionWrapper` they are the state of its run, and `exact` is 1 only if that is done
    and right. Under `status/`, one of `running`, `done` and `undetermined` is 1. Under `estimate/`,
    each agent has the place of its group's first member in `possible_agents`.

    Args:
        env_runner: Where the environments run. RLlib passes this and the other arguments.
        metrics_logger: Where the results go.
        episode: The episode that has ended.
        samples: The episodes that were sampled.
    """
    copies = getattr(env_runner.env.unwrapped, "envs", [None])  # an asynchronous vector has none
    wrapper = coalition_wrapper_in(copies[0])
    if wrapper is not None:
        _log_run(wrapper, metrics_logger)
    else:
        _log_episodes(samples if episode is None else [episode], metrics_logger)


def _log_run(wrapper: CoalitionWrapper, logger: Any) -> None:
    """Each number only rises or only falls, so the runner with the latest news decides it."""
    designer = wrapper.designer
    if designer is None:
        return
    status, estimate = designer.status, designer.estimate

    def log(reduce: str, number: float, *key: str) -> None:
        logger.log_value(("designer", *key), float(number), reduce=reduce)

    log("max", designer.games, "games")
    log("max", status == "done", "determined")
    if wrapper.structure is not None:
        log("max", status == "done" and estimate == wrapper.structure, "exact")
    for each in ("running", "done", "undetermined"):
        log("min" if each == "running" else "max", status == each, "status", each)
    for name, label in zip(wrapper.possible_agents, estimate.labels, strict=True):
        log("min", estimate.founders[label], "estimate", str(name))


def _log_episodes(episodes: Iterable[Any], logger: Any) -> None:
    for episode in episodes:
        infos = episode.get_infos(-1) if episode.is_done else {}  # by agent, except in a seat
        results = next((info for info in infos.values() if isinstance(info, Mapping)), infos)
        for key in results.keys() & RESULTS:
            logger.log_value(("designer", key), float(results[key]), window=100)
