"""The manual's examples run as printed, and its links lead somewhere."""

import doctest
import re
import shlex

import pytest

from csl_lab.study.plan import load_study
from support import ROOT, csl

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
    session = doctest.DocTestParser().get_doctest("\n".join(blocks), {}, "page", None, None)
    failed, tried = doctest.DocTestRunner().run(session)
    assert tried > failed == 0


@pytest.mark.parametrize("blocks", examples("console"))
def test_command_examples(blocks, tmp_path):
    for command, shown in re.findall(r"^\$ (.*)\n((?:[^$].*\n)*)", "".join(blocks), re.MULTILINE):
        program, *arguments = shlex.split(command)
        if program == "cat":
            (tmp_path / arguments[0]).write_text(shown, "utf-8")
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
