"""The manual's examples run as printed, and its links lead somewhere."""

import doctest
import re
import shlex
import sys
import tomllib

import nbclient
import nbformat
import pettingzoo
import pytest
import typer

import csl_agents
import csl_env
import csl_lab
from csl_lab import run_study
from csl_lab.cli import app
from csl_lab.config import RunConfig
from csl_lab.study.plan import load_study
from result_fields import FIELDS
from support import PATIENCE, ROOT, csl, execute

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(language):
    found = []
    for page in PAGES:
        blocks = re.findall(f"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)
        found += [pytest.param(blocks, id=page.name)] if blocks else []
    assert found
    return found


@pytest.mark.parametrize("blocks", examples("pycon"))
def test_python_examples(blocks, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if not hasattr(pettingzoo, "make"):  # the README says what to write then
        call = 'pettingzoo.make("parallel", "csl/graphical-v0"'
        blocks = [block.replace(call, 'csl_env.parallel_env("graphical"') for block in blocks]
    session = doctest.DocTestParser().get_doctest("\n".join(blocks), {}, "page", None, None)
    failed, tried = doctest.DocTestRunner().run(session)
    assert tried > failed == 0


@pytest.mark.rl
def test_the_readmes_call_registers_an_id_with_rllib():
    block, _ = re.findall("```python\n(.*?)```", PAGES[0].read_text("utf-8"), re.DOTALL)
    check = "print(registry._global_registry.contains(registry.ENV_CREATOR, 'csl/graphical-v0'))"
    program = f"import csl_env\nfrom ray.tune import registry\n{block}{check}"
    assert execute([sys.executable, "-c", program]).stdout == "True\n"


@pytest.mark.rl
@pytest.mark.slow
def test_the_readmes_stock_trainer_finds_the_coalitions():
    _, block = re.findall("```python\n(.*?)```", PAGES[0].read_text("utf-8"), re.DOTALL)
    seeded = block.replace(
        "model = PPO", "set_random_seed(0); copies.venv.reset(seed=0)\nmodel = PPO"
    )
    program = f"from stable_baselines3.common.utils import set_random_seed\n{seeded}"
    assert execute([sys.executable, "-c", program]).stdout.endswith("done ((0, 2), (1,))\n")


@pytest.mark.parametrize("blocks", examples("console"))
def test_command_examples(blocks, tmp_path):
    for command, shown in re.findall(
        r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", "".join(blocks), re.MULTILINE
    ):
        program, *arguments = shlex.split(command)
        if program == "cat":
            (tmp_path / arguments[0]).write_text(shown, "utf-8")
            continue
        if program == "python":
            execute([sys.executable, *arguments], cwd=tmp_path)
            continue
        printed = csl(*arguments, cwd=tmp_path).stdout
        flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
        assert doctest.OutputChecker().check_output(shown, printed, flags), printed


@pytest.mark.parametrize("blocks", examples("toml"))
def test_study_examples(blocks, tmp_path):
    for block in blocks:
        (tmp_path / "study.toml").write_text(block)
        assert load_study(str(tmp_path / "study.toml")).cells


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_notebook_runs_without_torch_and_ends_as_it_shows(tmp_path):
    def endings(notebook):
        outputs = (output for cell in notebook.cells for output in cell.get("outputs", []))
        shown = " ".join(each.get("text") or " ".join(each.data) for each in outputs)
        return re.findall(r"\w+(?= after)|image/png", shown)

    notebook = nbformat.read(ROOT / "docs/tour.ipynb", 4)
    shown = endings(notebook)
    assert shown == ["right", "wrong", "right", "done", "image/png"]
    notebook.cells.append(
        nbformat.v4.new_code_cell("import sys\nassert 'torch' not in sys.modules")
    )
    assert endings(nbclient.execute(notebook, cwd=tmp_path, startup_timeout=PATIENCE)) == shown


def test_the_sites_menus_hold_every_page():
    listed = (ROOT / "docs/index.md").read_text().splitlines()
    assert {page.stem for page in PAGES} - set(listed) == {"README", "index"}


def test_the_reference_is_current():
    generated = execute([sys.executable, ROOT / "scripts/reference.py"]).stdout
    assert generated == (ROOT / "docs/reference.md").read_text("utf-8"), "run make reference"


def test_every_field_of_a_result_is_described(tmp_path):
    (tmp_path / "s.toml").write_text("runs = 1\n[grid]\nagents = 3")
    [record] = run_study(tmp_path / "s.toml", tmp_path / "out", workers=1)
    assert set(record) == {*FIELDS, *vars(RunConfig())}


def test_the_citation_has_the_packages_version():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert f"\nversion: {version}\n" in (ROOT / "CITATION.cff").read_text()


@pytest.mark.parametrize("blocks", examples("sh"))
def test_long_commands_name_real_options_and_targets(blocks):
    """These train, or call a model. Other tests run them at a small size."""
    commands = typer.main.get_command(app).commands
    for line in "".join(blocks).splitlines():
        program, name, *arguments = shlex.split(line, comments=True)
        if program == "make":
            assert f"\n{name}:" in (ROOT / "Makefile").read_text()
        else:
            commands[name].make_context(name, arguments)


@pytest.mark.parametrize("package", [csl_env, csl_agents, csl_lab], ids=lambda each: each.__name__)
def test_each_public_name_has_a_docstring_whose_examples_run(package):
    runner = doctest.DocTestRunner()
    for name in package.__all__:
        thing = getattr(package, name)
        assert thing.__doc__, name
        for example in doctest.DocTestFinder().find(thing, name, globs={name: thing}):
            runner.run(example)
    assert runner.tries > runner.failures == 0
