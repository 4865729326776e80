"""A small policy gradient in JAX trains on JaxMARL's spread, while a designer finds the allies.

pip install jaxmarl
python scripts/examples/find_with_jaxmarl.py [SEED]
"""

import sys

import flax.linen as nn
import jax
import jax.numpy as jnp
import jaxmarl
import optax
from gymnasium.spaces import Discrete
from jax.experimental import io_callback

import csl_env

COPIES, STEPS, DISCOUNT = 128, 8, 0.8  # the steps of one rollout

seed = int(sys.argv[1]) if sys.argv[1:] else 0
env = jaxmarl.make("MPE_simple_spread_v3")
agents = {name: Discrete(env.action_space(name).n) for name in env.agents}
sharing = csl_env.CoalitionRewards(
    agents, [[0, 2], [1]], designer="follow-the-money", warm_up=100, seed=seed
)
network = nn.Sequential([nn.Dense(64), nn.tanh, nn.Dense(5)])  # all agents share it
optimiser = optax.adam(3e-3)


def stacked(by_name):
    return jnp.stack([by_name[name] for name in env.agents], axis=1)


def share(actions, payoffs, seen):
    return sharing.step(actions, payoffs, observations=seen).astype("float32")


def play(parameters, game, key):
    (observations, state), (acting, stepping) = game, jax.random.split(key)
    seen = stacked(observations)
    actions = jax.random.categorical(acting, network.apply(parameters, seen))
    keys, by_name = (
        jax.random.split(stepping, COPIES),
        dict(zip(env.agents, actions.T, strict=True)),
    )
    observations, state, payoffs, *_ = jax.vmap(env.step)(keys, state, by_name)
    payoffs = stacked(payoffs)
    rewards = io_callback(share, payoffs, actions, payoffs, seen, ordered=True)
    return (observations, state), (seen, actions, rewards)


def loss(parameters, seen, actions, rewards):
    later = jnp.arange(STEPS) - jnp.arange(STEPS)[:, None]
    returns = jnp.tensordot(jnp.triu(DISCOUNT**later), rewards, 1)
    advantages = (returns - returns.mean(axis=1, keepdims=True)) / returns.std()
    logs = nn.log_softmax(network.apply(parameters, seen))
    chosen = jnp.take_along_axis(logs, actions[..., None], axis=-1)[..., 0]
    entropy = -(jnp.exp(logs) * logs).sum(axis=-1)
    return -(chosen * advantages + 0.05 * entropy).mean()


@jax.jit
def update(parameters, moments, game, key):
    keys = jax.random.split(key, STEPS)
    game, rollout = jax.lax.scan(lambda game, key: play(parameters, game, key), game, keys)
    changes, moments = optimiser.update(jax.grad(loss)(parameters, *rollout), moments)
    return optax.apply_updates(parameters, changes), moments, game


starting, building, training = jax.random.split(jax.random.key(seed), 3)
game = jax.vmap(env.reset)(jax.random.split(starting, COPIES))
parameters = network.init(building, stacked(game[0]))
moments, updates = optimiser.init(parameters), 0
while not sharing.designer.done:
    key, updates = jax.random.fold_in(training, updates), updates + 1
    parameters, moments, game = update(parameters, moments, game, key)
    jax.effects_barrier()  # the callbacks run in another thread, and must be through
print(f"{sharing.designer.status} after {updates} updates: {sharing.estimate.groups}")
