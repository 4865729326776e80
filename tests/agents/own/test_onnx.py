"""ONNX files, written by hand so that each has just one trait."""

import numpy as np
import pytest

import csl_env
import csl_lab
from csl_agents import make_population
from csl_env import InputError
from csl_lab.study import runner
from csl_lab.study.plan import load_study

onnx = pytest.importorskip("onnx")
WEIGHTS = np.random.default_rng(0).normal(size=(11, 3))


def save(
    path,
    weights=WEIGHTS,
    last="Identity",
    outputs=("y",),
    kind=np.float32,
    batch=None,
    external=None,
    **options,
):
    """The last output is `last(x @ weights)`, and any other is the observation's sum."""
    make, element = onnx.helper, onnx.helper.np_dtype_to_tensor_dtype(np.dtype(kind))
    nodes = [
        make.make_node("MatMul", ["x", "w"], ["z"]),
        make.make_node(last, ["z"], outputs[-1:], **options),
    ]
    nodes += [make.make_node("ReduceMean", ["x"], [name], axes=[1]) for name in outputs[:-1]]
    graph = make.make_graph(
        nodes,
        "g",
        [make.make_tensor_value_info("x", element, [batch, 11])],
        [make.make_tensor_value_info(name, element, None) for name in outputs],
        [onnx.numpy_helper.from_array(weights.astype(kind), "w")],
    )
    model = make.make_model(graph, opset_imports=[make.make_opsetid("", 13)], ir_version=8)
    onnx.save(
        model, path, save_as_external_data=bool(external), location=external, size_threshold=0
    )
    return f"onnx:path={path}"


def first_actions(spec, **arguments):
    env = csl_env.parallel_env("auction", n_agents=256, **arguments)
    observations, _ = env.reset(seed=0)
    actions = make_population(spec, env, 0).act(observations)
    return np.array([*observations.values()]), np.array([*actions.values()])


@pytest.mark.parametrize("options", [{}, {"batch": 5}, {"kind": float}, {"last": "Softmax"}])
def test_scores_are_played_greedily_or_sampled(tmp_path, options):
    spec = save(tmp_path / "n.onnx", **options)
    seen, actions = first_actions(spec)
    assert np.array_equal(actions, (seen @ WEIGHTS).argmax(axis=1))
    assert np.array_equal(actions, first_actions(f"{spec},temperature=1e-9")[1])
    assert not np.array_equal(actions, first_actions(f"{spec},sample=true")[1])


def test_an_output_is_chosen_by_its_name(tmp_path):
    spec = save(tmp_path / "n.onnx", WEIGHTS[:, :1], "Sigmoid", ("value", "action"))
    seen, bids = first_actions(spec, bids="continuous")
    assert bids == pytest.approx(1 / (1 + np.exp(-seen @ WEIGHTS[:, :1])), abs=1e-5)
    spec = save(tmp_path / "m.onnx", WEIGHTS[:, :1], "Sigmoid", ("a", "b"))
    with pytest.warns(UserWarning, match="output=NAME"):
        first_actions(spec, bids="continuous")
    assert np.array_equal(first_actions(f"{spec},output=b", bids="continuous")[1], bids)


def test_an_actor_on_another_range_is_doubted_until_the_range_is_given(tmp_path):
    spec = save(tmp_path / "n.onnx", WEIGHTS[:, :1], "Tanh")
    with pytest.warns(UserWarning, match="low=-1"):
        first_actions(spec, bids="continuous")
    seen, bids = first_actions(f"{spec},low=-1", bids="continuous")
    assert bids == pytest.approx((1 + np.tanh(seen @ WEIGHTS[:, :1])) / 2, abs=1e-5)


def test_a_graph_that_samples_is_doubted(tmp_path):
    with pytest.warns(UserWarning, match="samples inside"):
        first_actions(save(tmp_path / "n.onnx", last="RandomNormalLike"))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"weights": WEIGHTS * np.nan}, "NaN"),
        ({"kind": np.float16}, "float16"),
        ({"last": "ReduceMax", "keepdims": 0}, "a row for each observation"),
    ],
)
def test_a_network_that_cannot_be_played_is_refused(tmp_path, options, cause):
    with pytest.raises(InputError, match=cause):
        csl_lab.learn(game="auction", population=save(tmp_path / "n.onnx", **options))


def test_a_study_plays_the_bytes_that_it_hashed_and_notices_other_weights(tmp_path):
    spec, study = save(tmp_path / "n.onnx", external="any.bin"), tmp_path / "s.toml"
    study.write_text(f'runs = 2\n[grid]\ngame = "auction"\npopulation = "{spec}"\n')
    loaded = load_study(str(study))
    first = runner.run(loaded, tmp_path / "first", 1, None)
    (tmp_path / "any.bin").write_bytes(np.zeros((11, 3), np.float32).tobytes())
    later = runner.run(loaded, tmp_path / "later", 1, None)
    assert [run["estimate"] for run in first] == [run["estimate"] for run in later]
    assert all(run["accused"] for run in first)  # with the new weights, nobody would deviate
    with pytest.raises(InputError, match=r"any\.bin changed since its runs were made"):
        csl_lab.run_study(study, tmp_path / "first")
    (tmp_path / "n.onnx").write_text("no network")
    with pytest.raises(InputError, match="is not an ONNX network"):
        csl_lab.learn(game="auction", population=spec)
