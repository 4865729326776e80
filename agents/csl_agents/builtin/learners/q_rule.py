"""The update rule of `repeated-q`, as plain loops that Numba compiles.

An agent has a table of values for each partner. Its update for one meeting needs the state and the
role of the next, so it waits until the two meet again. Nothing passes from one table to another,
not even a random number. So each pair can play all its rounds in a row, while its tables are in the
processor's cache.
"""

from typing import Any, NamedTuple

import numpy as np

from csl_agents.plumbing.compiling import compiled, inlined
from csl_env.support.arrays import Array, Bools, Floats, Ints
from csl_env.support.steps import Action

OPPOSITE = np.array([1, 0, 3, 2], dtype=np.uint8)  # for each role, the partner's
NOTHING = 4  # the role of the last meeting, if no update is waiting
# Numbers without a sign spare the compiled loops a check of each index.
NOTES = np.dtype(
    [
        ("own_past", "u4"),  # the agent's last choices and the partner's are the state
        ("their_past", "u4"),
        ("last_role", "u4"),
        ("last_state", "u4"),
        ("last_action", "u4"),
        ("last_reward", "f8"),
        ("curiosity", "f8"),  # the chance to explore
        ("dice", "u8"),  # the state of the table's own random numbers
    ],
    align=True,
)


class Rule(NamedTuple):
    learning_rate: float
    discount: float
    fading: float  # what a meeting leaves of the curiosity
    least_curiosity: float
    after: Ints  # what a past becomes, by role, past and action


class Tables(NamedTuple):
    """What the agents have learned. The first two axes of each array are the agent and partner."""

    values: Floats  # then by role, state and action
    best: Ints  # the action with the highest value, by role and state. Seeking it is slow
    notes: Array


class PairTable(NamedTuple):
    """The part of `Tables` for one agent and one partner."""

    values: Floats
    best: Ints
    notes: Any


@inlined
def table_of(tables: Tables, me: int, you: int) -> PairTable:
    return PairTable(tables.values[me, you], tables.best[me, you], tables.notes[me, you])


@inlined
def state_of(t: PairTable, rule: Rule) -> Any:
    return np.uint32(t.notes.own_past * rule.after.shape[1] + t.notes.their_past)


@inlined
def roll(t: PairTable) -> Any:
    """A uniform number from [0, 1), by SplitMix64 (Steele, Lea and Flood, 2014)."""
    bits = t.notes.dice = t.notes.dice + np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53


@inlined
def act(t: PairTable, rule: Rule, role: int, count: int) -> Action:
    """Make the waiting update, and then choose one of so many actions."""
    state = state_of(t, rule)
    if t.notes.last_role != NOTHING:
        future = t.values[role, state, t.best[role, state]]
        update(t, t.notes.last_reward + rule.discount * future, rule.learning_rate)
    coin = roll(t)
    if coin < t.notes.curiosity:
        return np.uint8(coin / t.notes.curiosity * count)  # which is uniform again
    best = t.best[role, state]
    return best if best < count else np.uint8(0)  # a gift may lack some actions of its role


@inlined
def update(t: PairTable, target: float, rate: float) -> None:
    """Move the last value towards the target, and keep `best` the first action with the highest."""
    role, state, action = t.notes.last_role, t.notes.last_state, t.notes.last_action
    row = t.values[role, state]
    row[action] += rate * (target - row[action])
    best, highest = np.uint8(0), row[0]
    for other in range(1, len(row)):
        value = row[np.uint8(other)]
        is_higher = value > highest  # a choice of values is quicker than a branch
        best = np.uint8(other) if is_higher else best
        highest = value if is_higher else highest
    t.best[role, state], t.notes.last_role = best, NOTHING


@inlined
def remember(t: PairTable, rule: Rule, role: int, own: Any, theirs: Any, reward: float) -> None:
    """Keep a meeting for its update, and go on to the next state."""
    notes = t.notes
    notes.last_role, notes.last_state, notes.last_action = role, state_of(t, rule), own
    notes.last_reward = reward
    notes.curiosity = max(notes.curiosity * rule.fading, rule.least_curiosity)
    notes.own_past = rule.after[role, notes.own_past, own]
    notes.their_past = rule.after[OPPOSITE[role], notes.their_past, theirs]


@inlined
def glance(t: PairTable, states: int) -> float:
    """Read the ends of the rows of so many states. In this order, they reach the cache quickly."""
    total = 0.0
    for row in t.values[0, :states]:
        total += row[0] + row[-1]
    return total


@compiled
def choose_moves(
    tables: Tables, rule: Rule, agents: Ints, present: Bools, roles: Ints, counts: Ints, moves: Ints
) -> None:
    """Fill in the `moves` of one game."""
    for pair in range(len(agents)):
        for side in range(2):
            if present[pair, side]:
                t = table_of(tables, agents[pair, side], agents[pair, 1 - side])
                moves[pair, side] = act(t, rule, roles[side], counts[side])


@compiled
def learn_moves(
    tables: Tables,
    rule: Rule,
    agents: Ints,
    present: Bools,
    roles: Ints,
    moves: Ints,
    rewards: Floats,
) -> None:
    """Remember one game."""
    for pair in range(len(agents)):
        for side in range(2):
            if present[pair, side]:
                t = table_of(tables, agents[pair, side], agents[pair, 1 - side])
                own, theirs = moves[pair, side], moves[pair, 1 - side]
                remember(t, rule, roles[side], own, theirs, rewards[pair, side])


class Stages(NamedTuple):
    """The stage games of a series. The first axis of each array is the stage."""

    roles: Ints  # then by side
    counts: Ints  # of the actions, by side
    payoffs: Floats  # by pair, or for all pairs; then by both actions, and by side


@compiled
def play_series(
    tables: Tables,
    rule: Rule,
    stages: Stages,
    stage_numbers: Ints,
    pairs: Ints,
    swapped: Bools,
    has_first: Bools,
    weights: Floats,
    moves: Ints,
) -> float:
    """Choose and remember the moves of many rounds, just as game by game.

    The first agent of a pair plays only if it `has_first`. `weights` are by pair and side. The sum
    of the glances is returned only so that the compiler keeps them.
    """
    glanced = 0.0
    for pair in range(len(pairs)):
        payoffs = stages.payoffs[:, pair if stages.payoffs.shape[1] > 1 else 0]
        x, y = pairs[pair]
        table_x, table_y = table_of(tables, x, y), table_of(tables, y, x)
        glanced += glance(table_x, len(stage_numbers)) + glance(table_y, len(stage_numbers))
        for turn, stage in enumerate(stage_numbers):
            side_x = np.uint8(swapped[pair, turn])
            side_y = np.uint8(1 - side_x)
            role_x, role_y = stages.roles[stage, side_x], stages.roles[stage, side_y]
            move_x = np.uint8(0)
            if has_first[pair]:
                move_x = act(table_x, rule, role_x, stages.counts[stage, side_x])
            move_y = act(table_y, rule, role_y, stages.counts[stage, side_y])
            played = moves[pair, turn]
            played[side_x], played[side_y] = move_x, move_y
            paid = payoffs[stage, played[0], played[1]]
            if has_first[pair]:
                reward_x = paid[side_x] + weights[pair, 0] * paid[side_y]
                remember(table_x, rule, role_x, move_x, move_y, reward_x)
            reward_y = paid[side_y] + weights[pair, 1] * paid[side_x]
            remember(table_y, rule, role_y, move_y, move_x, reward_y)
    return glanced
