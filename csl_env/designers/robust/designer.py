"""The robust designer: Bayesian placement, then new games that could show it wrong."""

from functools import partial

import numpy as np

from csl_env.designers.audit.sequential import run_tests
from csl_env.designers.audit.short import ShortAudit
from csl_env.designers.machinery.plans import Plan
from csl_env.designers.robust.placement import Placement
from csl_env.support.arrays import Ints

CROSS_CHECK = 7.0  # log-odds at which a sequential test of the final groups stops


class Robust(Placement):
    """Places each agent under noise that it estimates. Frugal; its confidence is not proved."""

    _auditing = False

    def can_progress(self, top_bidders: Ints) -> bool:
        return self._auditing or super().can_progress(top_bidders)

    def plan(self) -> Plan:
        yield from super().plan()
        self._auditing = True
        anchors = self.rng.permutation(np.unique(self.labels))
        if len(anchors) == 1:
            return
        if len(anchors) < self.n_agents and self.noise.allies_look_random():
            yield from self._cross_check()
        boldness = self.noise.boldness() if len(anchors) < self.n_agents else 0
        audit = ShortAudit(boldness, self.evidence.games_among_strangers())
        anchors = anchors[np.argsort(-self.evidence.times_tested[anchors], kind="stable")]
        runner = partial(run_tests, stands_for=self.labels)
        yield from audit.run(self, self.kind.cover(anchors), runner)

    def _cross_check(self) -> Plan:
        """In play this close to random, groups can be fitted to lucky streaks."""
        weights, log_odds = self.noise.weights[:, 1], 0.0
        while abs(log_odds) < CROSS_CHECK:
            agent = int(self.rng.integers(self.n_agents))
            alarm = yield self.probe(agent, [self.rng.choice(self.outside(agent))])
            log_odds += weights[int(alarm)]
        if log_odds > 0:
            self.give_up(
                "the play carries too little information: in new games, agents who seemed to be "
                "strangers raise alarms as often as allies"
            )
