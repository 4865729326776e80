"""`csl rationality`."""

import json
from dataclasses import asdict

from csl_agents.catalogue import PopulationLike, population_without_secrets
from csl_agents.own.llm.controls import Controls
from csl_agents.playing.rationality import WidthTally, measure_rationality
from csl_env.games.rules import Rules
from csl_env.model.structure import StructureSampler
from csl_lab.commands.terminal import json_output, print_table, say
from csl_lab.config import RunConfig, parse_coalitions
from csl_lab.summary import share


def run(
    settings: RunConfig,
    population: PopulationLike,
    games: int = 1000,
    seed: int = 0,
    as_json: bool = False,
) -> None:
    rules, agents = Rules(settings), settings.agents
    sampler = StructureSampler(parse_coalitions(settings.coalitions), agents)
    measured = measure_rationality(population, rules, sampler, games, seed, settings.warm_up or 0)
    name = population_without_secrets(population) if isinstance(population, str) else None
    if as_json:
        result = {**asdict(measured), "population": name}
        print(json.dumps(result), file=json_output(), flush=True)
        return
    for controls in measured.controls:
        _print_controls(controls)
    if measured.stopped:
        say(f"Not all games were played: {measured.stopped}.")
    if measured.regret is None:
        return
    say(
        f"Payoff left on the table by {agents} agents in the {rules.kind.name} game: "
        f"{measured.regret_per_coalition:.5f} a coalition, {measured.regret:.5f} a game"
        + (f" ({name})" if name else "")
    )
    say(f"Mistake rate: {measured.mistake_rate:.2%} of the choices")
    _print_tallies(measured.widths)
    if measured.directed:
        say("In directed games, where only the second agent of each pair has a choice:")
        _print_tallies(measured.directed)


def _print_controls(controls: Controls) -> None:
    say(f"Controls: {controls.readable} of {controls.asked} questions had readable answers.")
    if not controls.readable:
        say("The model fails both controls, as it gave no answers to compare.")
        return
    say(
        f"Order: listing an option first changes how often it is chosen by "
        f"{controls.order_effect:+.0%}. "
        + ("The model fails this control." if controls.minds_the_order else "That may be chance.")
    )
    say(
        f"Payoffs: when they were swapped, the choice followed them in "
        f"{share(controls.followed, controls.readable).text('.0%')} of the questions."
        + " The model fails this control: a coin might do as well."
        * (not controls.follows_the_payoffs)
    )


def _print_tallies(tallies: list[WidthTally]) -> None:
    print_table(
        ["width", "false alarms [95% interval]", "of games", "misses [95% interval]", "of games"],
        (
            (
                tally.width,
                share(tally.false_alarms, tally.stable).text(".1%"),
                tally.stable,
                share(tally.misses, tally.unstable).text(".1%"),
                tally.unstable,
            )
            for tally in tallies
        ),
    )
