"""`csl train`."""

from pathlib import Path

from csl_agents.plumbing.extras import require_extra, require_tested_ray
from csl_agents.trained import Trained
from csl_agents.training.settings import TrainingSettings, claim_folder
from csl_env.checks import whole_number
from csl_lab.commands.terminal import complain, progress_bar, say
from csl_lab.experiment import Settings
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
                from csl_agents.training.ppo import train

                def show(iteration: int, reward: float) -> None:
                    update(iteration, settings.iterations, f", {measure} {reward:.2f}")

                train(settings, out.resolve(), workers, address, show)
        except KeyboardInterrupt:
            complain("Interrupted. The same command resumes the training.")
            raise
    if settings.against is None:
        from csl_lab.commands import rationality  # SciPy is slow to load, so bad input comes first

        rounds = 8 * ("last" in settings.observe)
        judged = Settings(game=settings.game, agents=16, warm_up=rounds, **settings.rule_options)
        rationality.run(judged, Trained(str(out)))
    player, seeing = "evader" if settings.against else "trained", settings.observe != "allies"
    say(
        f"Play it with --population {player}:path={out}" + f" --observe {settings.observe}" * seeing
    )
    say(f"TensorBoard logs: {out / 'tensorboard'}")
