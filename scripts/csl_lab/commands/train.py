"""`csl train`."""

import shlex
from pathlib import Path

from csl_agents.builtin.trained import Trained
from csl_agents.plumbing.extras import require_extra, require_tested_ray
from csl_agents.training.settings import TrainingSettings, claim_folder
from csl_env.support.checks import whole_number
from csl_lab.commands.terminal import as_text, complain, progress_bar, say
from csl_lab.config import USUAL, RunConfig
from csl_lab.folders import exclusive


def run(settings: TrainingSettings, out: Path, workers: int, address: str | None) -> None:
    whole_number("workers", workers, 0, 256)
    require_extra("csl train", "ray", "torch", "tensorboardX")
    require_tested_ray("csl train")
    measure = "scaled reward" if settings.against is None else "return"
    with exclusive(out):
        settings = claim_folder(out, settings)
        try:
            with progress_bar("Training") as update:
                from csl_agents.training.run import train

                def show(iteration: int, reward: float) -> None:
                    update(iteration, settings.iterations, f", {measure} {reward:.2f}")

                train(settings, out.resolve(), workers, address, show)
        except KeyboardInterrupt:
            complain("Interrupted. The same command resumes the training.")
            raise
    if settings.against is None:
        from csl_lab.commands import rationality  # SciPy is slow to load, so bad input comes first

        rounds = _rounds_to_remember(settings)
        judged = RunConfig(game=settings.game, agents=16, warm_up=rounds, **settings.rule_options)
        rationality.run(judged, Trained(str(out)))
    print(f"Play it with: {as_text(shlex.join(_playing_command(settings, out)))}")
    say(f"TensorBoard logs: {out / 'tensorboard'}")


def _playing_command(settings: TrainingSettings, out: Path) -> list[str]:
    """The `csl learn` that plays the policy under the rules of its training."""
    player = "evader" if settings.against else "trained"
    path = f'"{out}"' if set(str(out)) & set(",+") else out
    options = {
        "game": settings.game,
        "population": f"{player}:path={path}",
        **settings.rule_options,
    }
    options |= {"designer": settings.against, "warm_up": _rounds_to_remember(settings)}
    usual, command = USUAL, ["csl", "learn"]
    for name, value in options.items():
        if value != usual[name]:
            command += [f"--{name.replace('_', '-')}", str(value)]
    return command


def _rounds_to_remember(settings: TrainingSettings) -> int:
    """A policy that sees its last meetings needs a short warm-up."""
    return 8 if "last" in settings.observe else 0
