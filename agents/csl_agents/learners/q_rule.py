"""The update rule of `repeated-q`, as plain loops that Numba compiles.

An agent has a table of values for each partner. Its update for one meeting needs the state and the
role of the next, so it waits until the two meet again.
"""

import math
from typing import NamedTuple

import numpy as np

from csl_agents.plumbing.compiling import compiled, inlined
from csl_env.arrays import Bools, Floats, Ints

OPPOSITE = (1, 0, 3, 2)  # for each role, the partner's
NOTHING = 4  # the role of the last meeting, if no update is waiting
OLD = 37  # exp(-37) is below every coin but 0, and slow to compute


class Rule(NamedTuple):
    learning_rate: float
    discount: float
    decay: float
    exploration: float


class Tables(NamedTuple):
    """What the agents have learned. The first two axes of each array are the agent and partner."""

    values: Floats  # then by role, state and action
    best: Ints  # the action with the highest value, by role and state. Seeking it is slow
    meetings: Ints  # how many there have been
    pasts: Ints  # the agent's last choices, and the partner's. Together they are the state
    last: Ints  # the role, state and action of the last meeting
    last_reward: Floats
    after: Ints  # for all agents: what a past becomes, by role, past and action


@inlined
def state_of(t: Tables, me: int, you: int) -> int:
    return np.uint32(t.pasts[me, you, 0] * t.after.shape[1] + t.pasts[me, you, 1])  # type: ignore[return-value]


@inlined
def act(
    t: Tables, rule: Rule, me: int, you: int, role: int, coin: float, random_action: int
) -> int:
    """Make the waiting update, and then choose an action."""
    state = state_of(t, me, you)
    old_role, old_state, old_action = t.last[me, you, 0], t.last[me, you, 1], t.last[me, you, 2]
    if old_role != NOTHING:
        future = t.values[me, you, role, state, t.best[me, you, role, state]]
        target = t.last_reward[me, you] + rule.discount * future
        update(t, me, you, old_role, old_state, old_action, target, rule.learning_rate)
        t.last[me, you, 0] = NOTHING
    age = rule.decay * t.meetings[me, you]
    if coin < rule.exploration or (age < OLD and coin < math.exp(-age)):
        return random_action
    return t.best[me, you, role, state]


@inlined
def update(
    t: Tables, me: int, you: int, role: int, state: int, action: int, target: float, rate: float
) -> None:
    """Move one value towards the target, and keep `best` the first action with the highest."""
    row, best = t.values[me, you, role, state], t.best[me, you, role, state]
    highest = row[best]
    value = row[action] = row[action] + rate * (target - row[action])
    if action == best and value < highest:
        best, highest = np.uint8(0), -math.inf
        for other in range(len(row)):
            is_higher = row[other] > highest  # a choice of values is quicker than a branch
            best = np.uint8(other) if is_higher else best
            highest = row[other] if is_higher else highest
    elif value > highest or (value == highest and action < best):
        best = np.uint8(action)
    t.best[me, you, role, state] = best


@inlined
def glance(t: Tables, me: int, you: int, role: int) -> float:
    """Read a little of the values that the next action needs, which brings them into the cache."""
    state, last = state_of(t, me, you), t.values.shape[4] - 1
    ends = t.values[me, you, role, state, 0] + t.values[me, you, role, state, last]
    return ends + t.values[me, you, role, state, last // 2] + t.best[me, you, role, state]


@inlined
def remember(t: Tables, me: int, you: int, role: int, own: int, theirs: int, reward: float) -> None:
    """Keep a meeting for its update, and go on to the next state."""
    t.last[me, you, 0], t.last[me, you, 1], t.last[me, you, 2] = role, state_of(t, me, you), own
    t.last_reward[me, you] = reward
    t.meetings[me, you] += 1
    t.pasts[me, you, 0] = t.after[role, t.pasts[me, you, 0], own]
    t.pasts[me, you, 1] = t.after[OPPOSITE[role], t.pasts[me, you, 1], theirs]


@compiled
def choose_moves(
    t: Tables,
    rule: Rule,
    agents: Ints,
    present: Bools,
    roles: Ints,
    counts: Ints,
    draws: Floats,
    moves: Ints,
) -> None:
    """Fill in the `moves` of one game. `draws` has a coin and a random pick for each seat."""
    for pair in range(len(agents)):
        for side in range(2):
            if present[pair, side]:
                me, you = agents[pair, side], agents[pair, 1 - side]
                coin, pick = draws[0, pair, side], int(draws[1, pair, side] * counts[side])
                moves[pair, side] = act(t, rule, me, you, roles[side], coin, pick)


@compiled
def learn_moves(
    t: Tables, agents: Ints, present: Bools, roles: Ints, moves: Ints, rewards: Floats
) -> None:
    """Remember one game."""
    for pair in range(len(agents)):
        for side in range(2):
            if present[pair, side]:
                me, you = agents[pair, side], agents[pair, 1 - side]
                own, theirs = moves[pair, side], moves[pair, 1 - side]
                remember(t, me, you, roles[side], own, theirs, rewards[pair, side])


class Stages(NamedTuple):
    """The stage games of a series. The first axis of each array is the stage."""

    roles: Ints  # then by side
    counts: Ints  # of the actions, by side
    payoffs: Floats  # by pair, or for all pairs; then by both actions, and by side


@compiled
def play_series(
    t: Tables,
    rule: Rule,
    stages: Stages,
    stage_numbers: Ints,
    agents: Ints,
    present: Bools,
    real: Bools,
    weights: Floats,
    draws: Floats,
    moves: Ints,
) -> float:
    """Choose and remember the moves of many games, just as game by game.

    Large tables make it wait for memory. So it first glances at all of a game's values, which the
    processor fetches side by side. Their sum is returned only so that the compiler keeps this.
    """
    glanced = 0.0
    for game in range(len(agents)):
        stage = stage_numbers[game]
        for pair in range(agents.shape[1]):
            x, y = agents[game, pair, 0], agents[game, pair, 1]
            glanced += glance(t, x, y, stages.roles[stage, 0])
            glanced += glance(t, y, x, stages.roles[stage, 1])
        for pair in range(agents.shape[1]):
            for side in range(2):
                if present[pair, side]:
                    me, you = agents[game, pair, side], agents[game, pair, 1 - side]
                    role, count = stages.roles[stage, side], stages.counts[stage, side]
                    coin, pick = draws[game, 0, pair, side], draws[game, 1, pair, side]
                    move = act(t, rule, me, you, role, coin, int(pick * count))
                    moves[game, pair, side] = move if move < count else 0
            table = pair if stages.payoffs.shape[1] > 1 else 0
            first, second = moves[game, pair, 0], moves[game, pair, 1]
            for side in range(2):
                if present[pair, side]:
                    me, you = agents[game, pair, side], agents[game, pair, 1 - side]
                    reward = stages.payoffs[stage, table, first, second, side]
                    shared = stages.payoffs[stage, table, first, second, 1 - side]
                    reward += weights[me, you] * shared if real[pair] else 0.0
                    own, theirs = moves[game, pair, side], moves[game, pair, 1 - side]
                    remember(t, me, you, stages.roles[stage, side], own, theirs, reward)
    return glanced
