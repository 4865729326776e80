"""No password, key or token is stored or shown, and no name can command the terminal."""

import json
import shutil

import pytest
from hypothesis import given
from hypothesis import strategies as st

import csl_lab
from csl_agents.catalogue import population_without_secrets
from csl_env import InputError
from csl_env.support.hiding import without_secrets
from csl_env.support.specs import read_options, split_spec
from support import ROOT, csl

SECRET = "hunter2,swordfish"
MINE = """
import csl_agents, csl_env, warnings

def make(password, fail=False):
    assert password == "hunter2,swordfish"
    warnings.warn(f"logging in with {password}")
    return csl_env.SealedBid(2)

class Bidder(csl_agents.Agent):
    def __init__(self, apiKey, fail=False):
        self.key, self.fail = apiKey, fail

    def act(self, seen):
        if self.fail:
            raise ValueError(f"the server refused {self.key}")
        return int(self.rng.integers(19))

class Asker(csl_env.Designer):
    def __init__(self, url):
        self.url = url

    def plan(self):
        yield self.probe(0, [1])
        self.give_up(f"no answer from {self.url}")
"""
GAME, DESIGNER = f"mine:make:password={SECRET}", f"mine:Asker:url=http://me:{SECRET}@127.0.0.1"
SETTINGS = [
    "a:b:token_budget=10,secret=false,key_reward=0.25,reward_key=agents",
    "a:b:password=${PASSWORD},url=http://me:${PASSWORD}@h/v1",
]


def is_clean(text):
    return "hunter2" not in text and "swordfish" not in text


@pytest.mark.parametrize(
    ("spec", "shown"),
    [
        ("a:b:rate=1,password=x y,n=2", "a:b:rate=1,password=***,n=2"),
        ('a:b:DB_PASSWORD="x,n=2"+logit:rationality=3', "a:b:DB_PASSWORD=***+logit:rationality=3"),
        ("a:b:authToken=x+best-response", "a:b:authToken=***+best-response"),
        ("a:b:url=https://h/v1?api_key=x", "a:b:url=https://h/v1?api_key=***"),
        ("a:b:url=https://:x@h/v1", "a:b:url=https://***@h/v1"),
        ('{"others": "a:b:key=\\"x\\""}', '{"others": "a:b:key=***"}'),
        ("llm:max_tokens=9,monkey=3,author=me", "llm:max_tokens=9,monkey=3,author=me"),
        ("a:b:token=aa+bb,n=1", "a:b:token=***,n=1"),
        ("a:b:db=postgres://u:aa/bb@h/db", "a:b:db=postgres://***@h/db"),
        (
            "a:b:api_keys=x1,secretkey=y,openai_key=sk-1",
            "a:b:api_keys=***,secretkey=***,openai_key=***",
        ),
        ('a:b:cfg={"password": "x\\"y", "n": 2}', 'a:b:cfg={"password": ***, "n": 2}'),
        ("a:b:cfg={'db': {'token': 'x'}}", "a:b:cfg={'db': {'token': ***}}"),
        ("a:b:password=007,pwd=true", "a:b:password=***,pwd=***"),
        *((spec, spec) for spec in SETTINGS),
    ],
)
def test_a_spec_without_its_secrets(spec, shown):
    assert population_without_secrets(spec) == shown


def test_no_file_or_line_of_a_study_has_a_secret(tmp_path):
    (tmp_path / "mine.py").write_text(MINE)
    players = [f"mine:Bidder:apiKey={SECRET},fail={fail}" for fail in ("false", "true")]
    grid = {"game": GAME, "designer": DESIGNER, "population": players, "hold": 4, "warm_up": 9}
    lines = (f"{key} = {json.dumps(value)}" for key, value in grid.items())
    (tmp_path / "s.toml").write_text("runs = 1\n[grid]\nlabels = {n = [1, 2]}\n" + "\n".join(lines))
    done = csl("study", "s.toml", "--out", "o", cwd=tmp_path, expect=1)
    assert "the server refused ***" in " ".join(done.stderr.split())
    assert is_clean(done.stdout + done.stderr)
    for file in (tmp_path / "o").rglob("*.*"):
        assert is_clean(file.read_bytes().decode("latin-1")), file
    assert [row["status"] for row in csl_lab.load_results(tmp_path / "o")] == [
        "undetermined",
        "failed",
    ]


@pytest.mark.parametrize(
    ("options", "status"),
    [("fail=false --json", 0), ("fail=true", 1), ("fail=true --runs 2", 1), ("oops=1", 2)],
)
def test_the_command_shows_no_secret(options, status, tmp_path):
    (tmp_path / "mine.py").write_text(MINE)
    line = f"--game {GAME} --designer {DESIGNER} --hold 4 --warm-up 9"
    line += f" --population mine:Bidder:apiKey={SECRET},{options}"
    done = csl("learn", *line.split(), cwd=tmp_path, expect=status)
    assert "***" in done.stdout + done.stderr
    assert is_clean(done.stdout + done.stderr)


@pytest.mark.parametrize(
    "url", [":hunter2@127.0.0.1/v1", "me:hunter2@127.0.0.1", "127.0.0.1#hunter2"]
)
def test_a_language_models_url_holds_no_secret(url):
    with pytest.raises(InputError, match="with no password") as refusal:
        csl_lab.learn(population=f"llm:model=m,url=http://{url}")
    assert is_clean(str(refusal.value))


def test_a_secret_that_an_earlier_release_stored_reaches_no_report(tmp_path):
    out = shutil.copytree(ROOT / "tests/stored/study-1-plugins/out", tmp_path / "out")
    for file in (out / "study.json", out / "results.jsonl"):
        file.write_text(file.read_text().replace("stored_plugin:act", "a:b:token=hunter2"))
    assert "token=***" in csl_lab.write_report(out).read_text()
    assert is_clean((out / "report.html").read_text() + (out / "results.csv").read_text())


def test_a_name_with_a_line_break_or_an_escape_code_stays_text(tmp_path):
    (tmp_path / "odd.py").write_text(
        f"import sys\nsys.path.append({str(ROOT / 'tests')!r})\nimport outside_games\n"
        "def make():\n    env = outside_games.Copycat(2)\n"
        "    env.possible_agents = ['a\\nStatus: forged', 'b\\x1b[2J']\n    return env"
    )
    line = "--game odd:make --population tabular-q --coalitions 1 --warm-up 99"
    printed = csl("learn", *line.split(), cwd=tmp_path).stdout
    assert "a\\nStatus:" in printed
    assert "\x1b" not in printed
    assert "\nStatus: forged" not in printed
    (tmp_path / "s.toml").write_text(
        "runs = 1\n[grid]\ngame = 'odd:make'\npopulation = 'tabular-q'\nwarm_up = 99\n"
        'coalitions = ["a\\nStatus: forged,b\\u001b[2J", "random-count"]\nmax_games = 9'
    )
    csl("study", "s.toml", "--out", "o", cwd=tmp_path)
    for file in (*(tmp_path / "o").rglob("*.csv"), tmp_path / "o/report.html"):
        assert b"\x1b" not in file.read_bytes()


SECRET_NAMES = st.sampled_from(
    ["password", "apiKey", "hf_token", "client_secret", "DB_PWD", "auth"]
)
SECRET_VALUES = st.text("abcXYZ019/\\+@:%&! ", min_size=3, max_size=12).map("Q~{}~z".format)
OTHER_NAMES = st.sampled_from(["rate", "max_tokens", "monkey", "author", "path", "passes"])
OTHER_VALUES = st.text("abc019/._-", min_size=1, max_size=8)


@given(
    st.dictionaries(SECRET_NAMES, SECRET_VALUES, min_size=1),
    st.dictionaries(OTHER_NAMES, OTHER_VALUES),
    st.dictionaries(
        st.sampled_from(["token_budget", "key", "secret"]), st.integers() | st.booleans()
    ),
    st.randoms(),
)
def test_no_secret_is_stored_or_shown_and_every_other_option_stays(secrets, others, numbers, rng):
    quoted = {name: f'"{value}"' if "+" in value else value for name, value in secrets.items()}
    entries = [f"{name}={value}" for name, value in (quoted | others | numbers).items()]
    spec = "mine:Mine:" + ",".join(rng.sample(entries, len(entries)))
    stored = population_without_secrets(spec)
    expected = {name: str(value) for name, value in (others | numbers).items()}
    assert split_spec(stored)[1] == expected | dict.fromkeys(secrets, "***")
    options = read_options(spec, lambda **_: None, spec.removeprefix("mine:Mine:"))
    assert {name: options[name] for name in secrets} == secrets
    assert "~" not in without_secrets(f"{spec} {spec!r} {options} {json.dumps(options)}")


def test_an_error_is_whole_but_for_the_secrets(monkeypatch):
    monkeypatch.setenv("MY_DB", "postgres-1234")
    population_without_secrets("a:b:reward_key=agents,password=0090210,db=${MY_DB}")
    said = "agents must be at least 1, said postgres-1234 to 90210"
    assert without_secrets(said) == "agents must be at least 1, said ${MY_DB} to ***"


def test_an_option_reads_the_environment_and_is_stored_as_written(monkeypatch):
    spec = "trembling:rate=${MY_RATE}"
    with pytest.raises(InputError, match="the environment has no MY_RATE"):
        csl_lab.learn(population=spec)
    monkeypatch.setenv("MY_RATE", "0.3")
    given, plain = (csl_lab.learn(population=each) for each in (spec, "trembling:rate=0.3"))
    assert (given["population"], given["mistake_rate"]) == (spec, plain["mistake_rate"])


def test_a_folder_in_which_settings_were_hidden_gets_a_report_and_resumes(tmp_path):
    folder = shutil.copytree(ROOT / "tests/stored/study-0.6-hidden", tmp_path / "copy")

    def populations():
        csl_lab.write_report(folder / "out")
        rows = csl_lab.load_results(folder / "out")
        return [row["population"].removeprefix("stored_agent:Thrifty:") for row in rows]

    hidden = ["token_budget=***", "token_budget=***2", "password=***", "password=***2"]
    assert populations() == hidden
    csl("study", "study.toml", "--out", "out", cwd=folder)
    assert populations() == ["token_budget=10", "token_budget=100", *hidden[2:]]
