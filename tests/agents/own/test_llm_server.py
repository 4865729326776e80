"""What a language model's server is sent, and what is said when it fails."""

import multiprocessing

import pytest

import csl_lab
from chat_server import serving
from csl_env import InputError
from support import PATIENCE

pytest.importorskip("openai")


def learn(spec):
    return csl_lab.learn(population=spec, agents=2, coalitions=1)


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_fork_can_use_the_model_too():
    with serving() as (spec, prompts):
        learn(spec)
        asked = len(prompts)
        process = multiprocessing.get_context("fork").Process(
            target=learn, args=(spec,), daemon=True
        )
        process.start()
        process.join(PATIENCE)
    assert (process.exitcode, len(prompts)) == (0, 2 * asked)


def test_of_the_environments_credentials_only_the_key_is_sent(monkeypatch):
    for name in ("API_KEY", "ORG_ID", "PROJECT_ID"):
        monkeypatch.setenv(f"OPENAI_{name}", f"my-{name}")
    with serving() as (spec, prompts):
        learn(spec)
    assert [each for each in prompts[0].headers.values() if "my-" in each] == ["Bearer my-API_KEY"]


@pytest.mark.parametrize(
    ("reply", "scheme", "cause"),
    [
        ((429, {}, "180"), "http", "answered 429.*Retry-After: 180"),
        ((None, {}), "http", "dropped the connection"),
        ((200, {}), "https", "no working TLS"),
    ],
)
def test_the_error_says_what_happened(reply, scheme, cause):
    with serving(lambda *_: reply) as (spec, _), pytest.raises(InputError, match=cause):
        learn(spec.replace("http", scheme) + ",retries=0")
