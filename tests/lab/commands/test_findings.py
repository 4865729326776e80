"""A designer's evidence reaches the record, the terminal and the report."""

import json

import numpy as np
import pytest

import csl_lab
from csl_env import Designer
from support import csl

GROUPS = [[0, 1], [2], [3]]
PLUGIN = """
import csl_env

class Mine(csl_env.Designer):
    def plan(self):
        yield from self.delegate("certified:allies=0.9,strangers=0.1").plan()

    def findings(self):
        return {"suspects": [self.name_of(0), 4], "verdict": "<b>They</b> did it."}
"""


def delegating_to(spec, then_merge=False, sees_each=False):
    class Outer(Designer):
        per_agent = sees_each

        def plan(self):
            yield from self.delegate(spec).plan()
            if then_merge:
                self.merge(2, 3)

    return Outer


@pytest.mark.parametrize("spec", ["inspector", "certified"])
def test_a_delegates_evidence_is_recorded_as_its_own(spec):
    direct, outer = (
        csl_lab.learn(designer=designer, coalitions=GROUPS, max_games=10**5)
        for designer in (spec, delegating_to(spec))
    )
    assert direct["certificate"] or (direct["favours"] and "bound" in direct["claims"])
    assert all(
        direct[key] == outer[key] for key in ("favours", "claims", "certificate", "findings")
    )


@pytest.mark.parametrize("spec", ["inspector", "certified"])
def test_a_proof_is_dropped_when_the_delegating_plan_changes_the_answer(spec):
    record = csl_lab.learn(designer=delegating_to(spec, True), coalitions=GROUPS, max_games=10**5)
    assert record["outcome"] == "wrong"
    assert (record["claims"], record["certificate"]) == (None, None)


def test_findings_become_plain_json():
    class Mine(delegating_to("ig")):
        def findings(self):
            return {"a": np.arange(2), "b": {np.int64(3): (np.nan, {1})}}

    findings = csl_lab.learn(designer=Mine)["findings"]
    assert json.dumps(findings) == '{"a": [0, 1], "b": {"3": [null, [1]]}}'


def test_findings_that_are_no_dictionary_are_left_out():
    class Listing(delegating_to("ig")):
        def findings(self):
            return [1]

    with pytest.warns(UserWarning, match="no dictionary"):
        assert csl_lab.learn(designer=Listing)["exact"]


def test_the_terminal_and_the_report_show_them_as_text(tmp_path):
    (tmp_path / "mine.py").write_text(PLUGIN)
    (tmp_path / "firms.csv").write_text("agent,coalition\nAcme,x\nBirch,x\nCrane,y\n")
    line = "learn --designer mine:Mine --structure firms.csv"
    printed = csl(*line.split(), cwd=tmp_path).stdout
    assert "Suspects:   Acme, 4\nVerdict:    <b>They</b> did it." in printed
    assert "Proved:     Right at 95%" in printed
    (tmp_path / "s.toml").write_text("runs = 1\n[grid]\ndesigner = 'mine:Mine'")
    csl("study", "s.toml", "--workers", 1, cwd=tmp_path)
    page = (tmp_path / "out/s/report.html").read_text()
    assert "Verdict: &lt;b&gt;They&lt;/b&gt; did it." in page
    assert "Proved: Right at 95%" in page
