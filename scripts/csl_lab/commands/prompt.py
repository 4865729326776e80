"""`csl prompt`."""

from csl_agents.catalogue import POPULATIONS
from csl_agents.own.llm.controls import sample_questions
from csl_agents.own.llm.population import LanguageModel
from csl_agents.own.llm.questions import require_letters
from csl_env.envs.layouts import make_layout
from csl_env.games.rules import Rules
from csl_env.model.structure import StructureSampler
from csl_env.support.checks import InputError, whole_number
from csl_env.support.seeding import Stream, generator
from csl_env.support.specs import look_up, read_options


def run(spec: str, rules: Rules, agents: int, seed: int) -> None:
    kind, text = look_up("population", spec, POPULATIONS)
    if kind is not LanguageModel:
        raise InputError(f"only the population llm has prompts, not {spec!r}")
    unused = {"model": "none", "url": "http://127.0.0.1"}  # no request is made
    given = [text, *(f"{key}={value}" for key, value in unused.items() if f"{key}=" not in text)]
    model = LanguageModel(**read_options(spec, kind, ",".join(filter(None, given))))
    layout = make_layout(rules, whole_number("the number of agents", agents, 2, 100))
    require_letters(layout)
    sampler, rng = StructureSampler("random-count", agents), generator(seed, Stream.CONTROLS)
    name, question = next(sample_questions(layout, sampler, rng))
    print(model.prompt(question, name))
