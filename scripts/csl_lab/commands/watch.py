"""Follows a run game by game, for `--trace` and `--animate`."""

from dataclasses import replace
from pathlib import Path
from typing import TextIO

import numpy as np

from csl_env.designers import Designer
from csl_env.designers.machinery.findings import pair_evidence
from csl_env.engine.run import Run
from csl_env.envs.drawing.scene import Scene
from csl_env.support.arrays import Bools, Floats
from csl_env.support.checks import InputError
from csl_lab.commands.terminal import say
from csl_lab.run_result import RunResult

MAX_FRAMES = 240
PLOTTED_AGENTS = 40  # evidence is drawn for the pairs among the first so many


class Spectator:
    """`drawn` says that the names are real, but the coalitions are not."""

    def __init__(
        self, names: list[str], drawn: bool, trace_to: TextIO | None, gif: Path | None
    ) -> None:
        if gif and (gif.suffix.lower() != ".gif" or not gif.parent.is_dir()):
            raise InputError(f"--animate needs a .gif file in an existing folder, not {gif}")
        self._names, self._trace_to, self._gif = names, trace_to, gif
        self._truth_title = "Drawn at random, not real" if drawn else "Truth"
        self._groups: set[tuple[int, ...]] = {(agent,) for agent in range(len(names))}
        self._unsettled = set(range(len(names)))
        self._scenes: list[Scene] = []
        self._evidence: dict[int, Floats] = {}  # after each game that is a scene
        self._stride = 1

    def __call__(self, run: Run) -> None:
        scene, seen, designer = Scene.of(run, names=self._names), run.source.seen, run.designer
        deviated = scene.deviated
        assert designer
        assert deviated is not None
        if self._trace_to:
            flipped = not np.array_equal(seen, deviated if np.ndim(seen) else deviated.any())
            play = scene.describe_play() + (" (observed wrongly)" if flipped else "")
            say(f"{scene.title()}: {scene.describe_game()}; {play}", self._trace_to, 5)
            say(f"  -> {self._conclusion(scene, seen, designer)}", self._trace_to, 5)
        if self._gif and (designer.done or designer.games % self._stride == 0):
            self._scenes.append(replace(scene, truth_title=self._truth_title))
            assert run.source.dialogue
            found = pair_evidence(run.source.dialogue)
            if found:
                shown = found[0][:PLOTTED_AGENTS, :PLOTTED_AGENTS].flatten()
                self._evidence[scene.number] = shown
                self._labels, self._threshold = run.structure.labels, found[1]
            if len(self._scenes) > MAX_FRAMES:  # a long run is thinned out evenly
                self._scenes, self._stride = self._scenes[::2], 2 * self._stride
                kept = {scene.number for scene in self._scenes}
                self._evidence = {game: e for game, e in self._evidence.items() if game in kept}

    def _conclusion(self, scene: Scene, seen: bool | Bools, designer: Designer) -> str:
        groups, unsettled = set(designer.estimate.groups), set(designer.unsettled)
        notes = [
            "points to allies among those tested" if np.any(seen) else "points to no allies here"
        ]
        notes += [f"new group {{{scene.list_agents(g)}}}" for g in sorted(groups - self._groups)]
        if settled := sorted(self._unsettled - unsettled):
            notes.append(f"settled: {scene.list_agents(settled)}")
        self._groups, self._unsettled = groups, unsettled
        return "; ".join(notes)

    def save_animation(self, result: RunResult) -> None:
        if not self._gif:
            return
        if not self._scenes:
            raise InputError("the designer needed no games, so there is nothing to animate")
        from csl_env.envs.drawing.picture import draw

        frames = [draw(scene) for scene in self._scenes]
        if self._evidence:
            from csl_lab.commands.evidence_strip import with_evidence

            # A delegate may begin to gather evidence in the middle of a run.
            games = [scene.number for scene in self._scenes]
            even = np.ones_like(next(iter(self._evidence.values())))
            evidence = np.array([self._evidence.get(game, even) for game in games])
            labels = self._labels[:PLOTTED_AGENTS]
            allied = (labels[:, None] == labels) & ~np.eye(len(labels), dtype=bool)
            frames = with_evidence(frames, games, evidence, allied.ravel(), self._threshold)
        first, *rest = (frame.quantize(64) for frame in frames)
        pause = int(np.clip(20_000 / len(self._scenes), 80, 800))
        durations = [pause] * len(rest) + [3000]
        first.save(
            self._gif,
            save_all=True,
            append_images=rest,
            duration=durations if rest else 3000,
            loop=0,
        )
