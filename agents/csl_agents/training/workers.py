"""Where an iteration's games are played: in this process, or on Ray's workers."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from csl_agents.plumbing.ray_session import ray_session
from csl_agents.training.sampling import Samples, Share
from csl_env.support.checks import InputError

RESTARTS = 3  # of each worker
START_SECONDS, SHARE_SECONDS = 90, 900

Player = Callable[[Share], Samples]


class TrainingWorker:
    def ready(self) -> None:
        """Returns once the cluster has found room for this worker."""

    def play(self, player: Player, share: Share) -> Samples:
        return player(share)


@contextmanager
def playing(
    player: Player, workers: int, address: str | None
) -> Iterator[Callable[[list[Share]], list[Samples]]]:
    """Yields a function that returns the samples of every share, or raises. Without `workers`
    or an `address`, Ray is not started."""
    if not workers and address is None:
        yield lambda shares: [*map(player, shares)]
        return
    with ray_session(address, workers):
        import ray

        remote = ray.remote(num_cpus=1, max_restarts=RESTARTS, max_task_retries=RESTARTS)
        pool = [remote(TrainingWorker).remote() for _ in range(workers or 1)]

        def gather(calls: list[object], seconds: float) -> list[Samples]:
            try:
                return ray.get(calls, timeout=seconds)
            except ray.exceptions.GetTimeoutError:
                cause = (
                    f"not all {len(pool)} workers answered in {seconds} s; each needs a free CPU"
                )
            except ray.exceptions.RayError as error:
                detail = getattr(error, "cause", None) or str(error).strip().splitlines()[0]
                cause = f"a worker was lost or failed: {detail}"
            raise InputError(f"{cause}. The same command resumes from the last checkpoint")

        try:
            gather([worker.ready.remote() for worker in pool], START_SECONDS)
            yield lambda shares: gather(
                [w.play.remote(player, share) for w, share in zip(pool, shares, strict=True)],
                SHARE_SECONDS,
            )
        finally:
            for worker in pool:
                ray.kill(worker)
