"""Reads a reply's final answer. Whatever may be a draft or may be withdrawn is no answer."""

import re

from csl_agents.own.llm.questions import MultipleChoice
from csl_env.support.storage import JsonObject

GOOD_ENDINGS = {"stop", "stop_sequence", "end_turn", "eos", "eos_token"}

_THOUGHT = r"(?:\w+:)?(?:think\w*|thoughts?|reason\w*|analysis|reflection|scratchpad|draft)"
_OPENS = re.compile(rf"[<\[\u25c1]\|?(?:begin_of_|channel\|>)?{_THOUGHT}(?:\|?[>\]\u25b7]|<)", re.I)
_CLOSES = re.compile(
    rf"[<\[\u25c1](?:/|\|end_of_){_THOUGHT}\|?[>\]\u25b7]|\|>final<\|message\|>", re.I
)
STRICT = "strict"  # the key that marks a request whose reply must have the form that is asked for
_MARKS = r"[ \t*_`\"'()\[\]]*"  # emphasis, quotes and brackets
_LETTER = rf"{_MARKS}([a-z]){_MARKS}\.?{_MARKS}"
_ANSWER = re.compile(rf"{_MARKS}answer{_MARKS}:{_LETTER}", re.I)


def final_text(reply: str) -> str | None:
    """What follows the reasoning, or None if that has no end."""
    text = _CLOSES.split(reply)[-1].replace("\r", "").strip()
    return None if _OPENS.search(text) else text


def read_reply(entry: JsonObject, question: MultipleChoice) -> int | str:
    """The chosen action, or why there is none."""
    ending = entry["finish"]
    if str(ending).lower() not in GOOD_ENDINGS:
        advice = ": raise max_tokens" if ending == "length" else ""
        return f"the reply did not end normally (finish_reason {ending}){advice}"
    text = final_text(entry["reply"])
    if text is None or (not text and (entry["reply"] or entry.get("reasoning"))):
        return "the reply holds only reasoning"
    letter = _asked_letter(text)
    if letter is None or letter not in question.letters:
        return f"the reply does not end in one clear answer: {text[-60:]!r}"
    return question.actions[question.letters.index(letter)]


def _asked_letter(text: str) -> str | None:
    """The letter of a last line "Answer: X", or of a reply that is one letter."""
    last_line = text.rpartition("\n")[2][-200:]
    found = _ANSWER.fullmatch(last_line) or (len(text) < 200 and re.fullmatch(_LETTER, text, re.I))
    return found[1].upper() if found else None
