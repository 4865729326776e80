"""No password, key or token is stored or shown, and no name can command the terminal."""

import json
import shutil

import pytest

import csl_lab
from csl_env import InputError
from csl_env.hiding import spec_without_secrets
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
    ],
)
def test_a_spec_without_its_secrets(spec, shown):
    assert spec_without_secrets(spec) == shown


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
