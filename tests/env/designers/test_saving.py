"""A saved designer always opens, and never goes on with other questions than it has asked."""

import io
import pickle
import random
import sys
import types

import numpy as np
import pytest

from csl_env import Designer, designers, make_designer
from csl_env.designers.paper.ig import IterativeGrouping
from support import FITTING, ROOT

TEAMS = np.array([0, 1, 0, 2, 1])


def answer(designer, games):
    rng = np.random.default_rng(designer.games)
    for _ in range(games):
        if designer.done:
            return
        game = designer.pending or designer.ask(
            rng.random(5) if designer.kind.random_items else None
        )
        acts = np.zeros(5, dtype=bool)
        acts[[y for x, y in getattr(game, "pairs", []) if TEAMS[x] == TEAMS[y]]] = True
        designer.tell(acts if designer.per_agent else bool(acts.any()))


def begun(spec, games=6, game="normal-form"):
    designer = make_designer(spec, game=game, n_agents=5, seed=0)
    answer(designer, games)
    return designer


def state_in(saved):
    """It fails if the pickle names anything but the one function."""

    class Plain(pickle.Unpickler):
        def find_class(self, module, name):
            assert (module, name) == ("csl_env.designers", "restore")
            return lambda state: state

    return Plain(io.BytesIO(saved)).load()


@pytest.mark.parametrize(("game", "spec"), FITTING)
def test_every_designer_is_saved_as_plain_data_and_goes_on(game, spec):
    designer = begun(spec, game=game)
    saved = pickle.dumps(designer)
    loaded = pickle.loads(saved)
    assert state_in(saved)["labels"] == designer.labels.tolist()
    for each in (designer, loaded):
        answer(each, 20)
    assert state_in(pickle.dumps(loaded)) == state_in(pickle.dumps(designer))
    assert (loaded.status, loaded.games) == (designer.status, designer.games)


def test_after_a_change_of_the_code_the_questions_answers_and_estimate_still_open(monkeypatch):
    designer = begun("ig")
    saved, state = pickle.dumps(designer), state_in(pickle.dumps(designer))
    assert (state["questions"][0], state["answers"][0]) == (
        {"agent": 0, "others": [1, 2, 3, 4]},
        True,
    )
    with monkeypatch.context() as changed:
        changed.setattr(IterativeGrouping, "outside", lambda self, agent: np.array([4, 3, 2, 1]))
        stopped = pickle.loads(saved)
    assert (stopped.status, stopped.games) == ("undetermined", 6)
    assert "asks other questions" in stopped.reason
    assert (stopped.estimate, stopped.unsettled) == (designer.estimate, designer.unsettled)
    assert stopped.findings() == {key: state[key] for key in ("questions", "answers")}
    assert pickle.loads(pickle.dumps(stopped)).status == "running"  # nothing was lost


class Fickle(Designer):
    def plan(self):
        while True:
            yield self.gift([(0, 1)], cost=random.random(), benefit=1)


def test_a_plan_with_other_randomness_does_not_go_on():
    state = state_in(pickle.dumps(begun(Fickle)))
    first = {key: value for key, value in state.items() if key not in ("questions", "answers")}
    first |= {"format_version": 1, "designer": Fickle, "news": state["answers"]}
    for version in (state, first):
        loaded = designers.restore(version)
        assert (loaded.status, loaded.games) == ("undetermined", 6)
        assert "other randomness" in loaded.reason


def test_a_designer_whose_class_is_gone_opens(monkeypatch):
    monkeypatch.setitem(sys.modules, "gone", module := types.ModuleType("gone"))
    module.Mine = type("Mine", (IterativeGrouping,), {"__module__": "gone"})
    designer = begun(module.Mine)
    saved = pickle.dumps(designer)
    monkeypatch.delitem(sys.modules, "gone")
    loaded = pickle.loads(saved)
    assert loaded.estimate == designer.estimate
    assert "cannot be imported" in loaded.reason


@pytest.mark.parametrize("name", ["designer-0.5.pickle", "designer-2.pickle"])
def test_a_stored_designer_goes_on(name):
    designer = pickle.loads((ROOT / "tests/stored" / name).read_bytes())
    assert (designer.status, designer.games) == ("running", 25)
    answer(designer, 9999)
    assert (designer.status, designer.estimate.labels.tolist()) == ("done", TEAMS.tolist())
