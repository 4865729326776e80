"""What each field of a result means. A result also has the settings of its run."""

FIELDS = {
    "format_version": "1",
    "seed": "the run's seed",
    "status": "`done`, `undetermined` or, in a study, `failed`",
    "reason": "why the run is not done, or null",
    "outcome": "`right` (done and exact), `wrong` (done, but not exact), or else the status",
    "games": "the games played, without the warm-up and the wash-out",
    "exact": "whether the last estimate is the true structure, even if the run is not done",
    "exact_since": "the game from which the estimate stayed exact, or null",
    "precision": "the share of the estimate's pairs that are allies",
    "recall": "the share of allied pairs that the estimate puts together",
    "adjusted_rand": "the adjusted Rand index of the last estimate",
    "accused": "the share of agents whom the last estimate puts with a stranger",
    "gain": "what all agents earned over default play, before fines; null in outside environments",
    "exposed": "the recall, but 0 if nobody has an ally",
    "chances_taken": "the share of the coalitions' chances in which they deviated, or null",
    "mistake_rate": "the share of choices in the designer's games that were "
    "[mistakes](agents.md#mistakes); null in outside environments",
    "seconds": "the time of the designer's games",
    "truth": "the true coalitions, as lists of agents",
    "estimate": "the last estimate's groups",
    "unsettled": "the agents whose group is still open",
    "confidence": "for the robust designers in our games, each agent's probability of being placed "
    "right",
    "certificate": "for `certified`: `allies`, `strangers` and `confidence`; also `width` if it is "
    "above 1, and `chosen` if the designer chose the contract",
    "favours": "for the inspector, each proved favour: `giver`, `receiver`, `evidence`, the `game` "
    "that proved it, and whether it was `returned`",
    "claims": "in words, what a designer has `proved` or `assumed` and, if it is done, the `bound` "
    "on missed allies or that it is `complete`",
    "findings": "the evidence that the designer and its delegates hand over with `findings()`. "
    "Under price lists, its `weights` are rows of [agent, other, weight, low, high]",
    "true_weights": "rows of [agent, other, weight], with `weights_found` or up to 500 `weights`",
    "weights_found": "the same, as the designer's findings give them",
    "weight_error": "the largest difference between the two",
    "learning": "up to each of 20 `rounds` of the warm-up, the share of choices in which `allies` "
    "and `strangers` left the default. `allies_gain` and `strangers_gain` are their mean payoffs "
    "in undirected gadgets, from 0 at the default to 1 at the best joint action",
    "wash_out_games": "the games of the wash-out",
    "wash_out_curve": "as `learning`, for the wash-out",
    "usage": "for language models: `calls`, `prompt_tokens`, `completion_tokens` and `unreadable`",
    "doubts": "the run's warnings, as sentences",
    "payoff_before": "in an outside environment, an agent's mean own payoff for a step in the last "
    "tenth of the warm-up, or its last 2,000 steps if those are fewer",
    "payoff_after": "the same for as many steps after the designer has ended",
    "curves": "in an outside environment, the mean `payoff` and the mean of each numeric info, up "
    "to each of some `steps` since the warm-up began",
    "cell": "in a study, the key of the combination",
    "run": "in a study, the run's number",
    "versions": "in a study, those of Python and the core packages",
}
