"""Q-learners who stop learning, as a policy does that is tested after its training."""

from csl_agents.learners.tabular_q import TabularQ


class Frozen(TabularQ):
    def __init__(self, after: int = 10_000) -> None:
        super().__init__()
        self.left = after

    def learn_from(self, step):
        if self.left:
            self.left -= 1
            super().learn_from(step)
