"""RLlib's torch modules as populations. They play as in an env runner: through RLlib's own episodes
and connectors."""

from collections.abc import Sequence
from copy import deepcopy
from pathlib import Path
from typing import Any

from gymnasium import spaces

from csl_agents.own.adapters.spaces import Expectation
from csl_agents.own.networks import rllib_checkpoint as saved
from csl_agents.own.networks.network import (
    Network,
    NetworkAgent,
    existing,
    failing_as,
    load_once,
    torch_following,
)
from csl_agents.plumbing.extras import require_extra
from csl_agents.population import Spaces
from csl_env.support.checks import InputError, MisfitError, brief_list, doubt, one_of
from csl_env.support.steps import Action, Observation

LOOKBACK = 256  # steps of an episode that connectors can read


class RLlibModules(Network):
    """One module for all agents, or a `MultiRLModule` with one for each."""

    hears_rewards = True  # a connector may show them to the module
    _chosen, _how_to_choose = "", "Pass one of them, as in modules[NAME]"

    def __init__(self, module: Any) -> None:
        super().__init__("the RLlib module")
        self._given = module

    def load(self) -> saved.Checkpoint:
        return saved.Checkpoint(self._given)

    def prepare(self) -> Expectation:
        self._checkpoint = checkpoint = self.load()
        names = [self.env_info.env_names[number] for number in self.env_info.agents.tolist()]
        if not names:
            return Expectation()
        module, multi = checkpoint.module, checkpoint.multi_agent
        self._modules = dict(module.items()) if multi else {"default_policy": module}
        self._module_of = self._assign(names)
        self._shared = NetworkAgent()  # in a multi-agent setting, it holds everyone's episode
        trained = {name: self._trained_spaces(name) for name in names}
        given = list(trained[names[0]])
        if multi:
            given = [spaces.Dict({name: trained[name][k] for name in names}) for k in (0, 1)]
        with failing_as(f"the connectors of {self.who} cannot be built"):
            if checkpoint.pipelines:
                self._require_statistics(names if multi else [None])
                self._pipelines = tuple(saved.frozen_copy(p, *given) for p in checkpoint.pipelines)
            else:
                doubt(
                    f"{self.who} comes without its connectors, so RLlib's defaults are assumed: no "
                    "filter, and normalize_actions. For its own, give rllib:path= its checkpoint"
                )
                self._pipelines = saved.default_pipelines(checkpoint, *given)
        of_agent = {name: Expectation(self.who, *own) for name, own in trained.items()}
        return Expectation(self.who, of_agent=of_agent)

    def reset(self) -> None:
        super().reset()
        self._shared = NetworkAgent()

    def _assign(self, names: list[str]) -> dict[str, str]:
        modules = list(self._modules)
        if self._chosen or len(modules) == 1:
            return dict.fromkeys(names, one_of("module", self._chosen or modules[0], modules))
        missing = [name for name in names if name not in modules]
        if missing:
            raise InputError(
                f"{self.who} has the modules {brief_list(sorted(modules))}, and none is named "
                f"after {brief_list(missing, 3)}. {self._how_to_choose}"
            )
        return dict(zip(names, names, strict=True))

    def _trained_spaces(self, name: str) -> Spaces:
        """An agent's spaces in the environment of the training, as far as they are known."""
        module = self._modules[self._module_of[name]]
        if not self._checkpoint.pipelines:
            return Spaces(module.observation_space, module.action_space)
        incoming = self._checkpoint.pipelines[0]
        seen, actions = incoming.input_observation_space, incoming.input_action_space
        if not self._checkpoint.multi_agent:
            return Spaces(seen, actions)
        of_agent = {each: Spaces(seen[each], actions[each]) for each in seen.spaces}
        first, *others = of_agent.values()
        if name not in of_agent and any(each != first for each in others):
            raise InputError(f"the agents of {self.who} differ in their spaces, and none is {name}")
        return of_agent.get(name, first)

    def _require_statistics(self, names: Sequence[str | None]) -> None:
        from ray.rllib.connectors.env_to_module import MeanStdFilter

        for scale in self._checkpoint.pipelines[0][MeanStdFilter]:
            state = scale.get_state()
            known = [name for name in state if state[name]["running_stats"][0]["num_pushes"]]
            new = [name or "any agent" for name in names if name not in known]
            if new:
                raise MisfitError(
                    f"{self.who} normalises each agent's observations by that agent's own means, "
                    f"and has none for {brief_list(new)}"
                )

    def decide(
        self, agents: Sequence[NetworkAgent], observations: Sequence[Observation]
    ) -> list[Action]:
        module, multi = self._checkpoint.module, self._checkpoint.multi_agent
        seen = dict(zip((agent.name for agent in agents), map(deepcopy, observations), strict=True))
        holders = [self._shared] if multi else agents
        incoming, outgoing = self._pipelines
        rewards = {agent.name: agent.reward for agent in agents}
        for holder in holders:
            news = (seen, rewards) if multi else (seen[holder.name], holder.reward)
            self._extend(holder, *news)
        episodes = [holder.episode for holder in holders]
        shared = {"rl_module": module, "episodes": episodes, "explore": False, "shared_data": {}}
        with torch_following(self.rng if self.sample else None):
            batch = incoming(batch={}, **shared)
            if multi:
                playing = [name for name in self._modules if name in batch]
                output = {name: self._forward(name, batch[name]) for name in playing}
            else:
                output = self._forward("default_policy", batch)
            output = outgoing(batch=output, **shared)
        actions = output.pop("actions_for_env", output["actions"])
        for row, holder in enumerate(holders):
            holder.output = {key: column[row] for key, column in output.items()}
        return [actions[0][agent.name] for agent in agents] if multi else actions

    def _extend(self, holder: NetworkAgent, seen: object, rewards: object) -> None:
        from ray.rllib.env.multi_agent_episode import MultiAgentEpisode
        from ray.rllib.env.single_agent_episode import SingleAgentEpisode

        multi, incoming = self._checkpoint.multi_agent, self._pipelines[0]
        if holder.episode is None:
            given = {
                "observation_space": incoming.input_observation_space,
                "action_space": incoming.input_action_space,
            }
            if multi:
                holder.episode = MultiAgentEpisode(agent_module_ids=dict(self._module_of), **given)
                holder.episode.add_env_reset(observations=seen)
            else:
                holder.episode = SingleAgentEpisode(**given)
                holder.episode.add_env_reset(seen)
            return
        actions, extras = holder.output.pop("actions"), holder.output
        if multi:
            extras = {
                name: {key: each[name] for key, each in extras.items() if name in each}
                for name in actions
            }
        holder.episode.add_env_step(seen, actions, rewards, extra_model_outputs=extras)
        if len(holder.episode) > LOOKBACK:
            holder.episode = holder.episode.cut(len_lookback_buffer=LOOKBACK)

    def _forward(self, name: str, batch: dict[str, Any]) -> dict[str, Any]:
        import torch

        module = self._modules[name]
        output = module.forward_inference(batch)
        scores = output.get("action_dist_inputs")
        self.require_choices(module.action_space, scores is not None)
        if scores is None and hasattr(module, "compute_q_values"):
            scores = module.compute_q_values(batch)["qf_preds"]
        if scores is None:
            if self.temperature:
                raise InputError(f"{self.who} gives no scores, so temperature= cannot act on it")
        elif (sampled := self.tempered(scores.numpy(), module.action_space)) is not None:
            shape = *scores.shape[:-1], *module.action_space.shape
            output["actions"] = torch.as_tensor(sampled).reshape(shape)
        elif self.sample:
            output["actions"] = module.get_inference_action_dist_cls().from_logits(scores).sample()
        return output


class RLlib(RLlibModules):
    """The modules of an RLlib checkpoint, with its connectors. Loading one unpickles it."""

    _how_to_choose = "Pick one with module=NAME"

    def __init__(
        self, path: str, module: str = "", sample: bool = False, temperature: float | None = None
    ) -> None:
        Network.__init__(self, f"the checkpoint {path}", sample, temperature)
        self._path, self._chosen = path, module

    def files(self) -> list[Path]:
        return saved.files_in(existing(self._path, "RLlib checkpoint"), saved.MODULES, "env_runner")

    def more_files(self) -> list[Path]:
        return saved.files_in(existing(self._path, "RLlib checkpoint"), *saved.PIPELINES)

    def load(self) -> saved.Checkpoint:
        require_extra("an RLlib checkpoint", "ray", "torch")
        path, files = existing(self._path, "RLlib checkpoint"), self.files() + self.more_files()
        if path.parent.name == saved.MODULES.name and saved.algorithm_folder(path):
            self._chosen = self._chosen or path.name
        return load_once(saved.read_checkpoint, path, files, "an RLlib checkpoint")
