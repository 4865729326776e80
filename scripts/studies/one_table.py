"""Q-learners who all read and write one table, as agents with a shared network do."""

from csl_agents.learners.tabular_q import TabularQ

TABLE: dict[bytes, list[float]] = {}  # each run has its own process, and so its own table


class OneTable(TabularQ):
    def reset(self) -> None:
        TABLE.clear()
        self.table = TABLE
