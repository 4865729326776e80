"""Reads a reply's final answer. Whatever may be a draft or may be withdrawn is no answer."""

import re

from csl_agents.llm.log import Entry
from csl_agents.llm.logged_replies import lenient_letter
from csl_agents.llm.questions import MultipleChoice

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


def read_reply(entry: Entry, question: MultipleChoice) -> int | str:
    """The chosen action, or why there is none."""
    oldest = "url" not in entry  # such logs may lack the ending, and go on after the answer
    ending = entry["finish"]
    if str(ending).lower() not in GOOD_ENDINGS and not (oldest and ending is None):
        advice = ": raise max_tokens" if ending == "length" else ""
        return f"the reply did not end normally (finish_reason {ending}){advice}"
    text = _CLOSES.split(entry["reply"])[-1].replace("\r", "").strip()
    if _OPENS.search(text) or (not text and (entry["reply"] or entry.get("reasoning"))):
        return "the reply holds only reasoning"
    if entry.get(STRICT):
        letter = _asked_letter(text)
    else:
        letter = lenient_letter(text, question.letters, any_remark=oldest)
    if letter is None or letter not in question.letters:
        return f"the reply does not end in one clear answer: {text[-60:]!r}"
    return question.actions[question.letters.index(letter)]


def _asked_letter(text: str) -> str | None:
    """The letter of a last line "Answer: X", or of a reply that is one letter."""
    last_line = text.rpartition("\n")[2][-200:]
    found = _ANSWER.fullmatch(last_line) or (len(text) < 200 and re.fullmatch(_LETTER, text, re.I))
    return found[1].upper() if found else None
