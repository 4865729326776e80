"""Reads a reply's final answer. Whatever may be a draft or may be withdrawn is no answer."""

import re

from csl_agents.llm.log import Entry
from csl_agents.llm.questions import MultipleChoice

GOOD_ENDINGS = {"stop", "stop_sequence", "end_turn", "eos", "eos_token"}

_THOUGHT = r"(?:\w+:)?(?:think\w*|thoughts?|reason\w*|analysis|reflection|scratchpad|draft)"
_OPENS = re.compile(rf"[<\[\u25c1]\|?(?:begin_of_|channel\|>)?{_THOUGHT}(?:\|?[>\]\u25b7]|<)", re.I)
_CLOSES = re.compile(
    rf"[<\[\u25c1](?:/|\|end_of_){_THOUGHT}\|?[>\]\u25b7]|\|>final<\|message\|>", re.I
)
_MARKS = r"[ \t*_`\"'()\[\]]*"
_LETTER = rf"{_MARKS}(?:option{_MARKS})?([a-z])(?![^\W_])[*_`\"')\]]*"
_ANSWER = re.compile(rf"([^.!?\n]*)\banswer{_MARKS}(?::|is\b:?)\s*{_LETTER}", re.I)
_HEDGE = re.compile(
    r"\?|n['\u2019]t\b|\b(answer|option|wait|no|not|or|if|unless|but|however|actually|instead|maybe|perhaps"
    r"|hmm+|sorry|wrong|mistake|draft|initial\w*|first|thought|chang\w+|correction|scratch|re(?:consider|think|tract)\w*|withdraw\w*)\b",
    re.I,
)
_REASON = r"\([^()\n]*\)|,? *(?:because|since|as) [^.\n]*"
_FAREWELL = r"that(?: is|'s) all|(?:i )?hope (?:this|that) helps|thanks|thank you|good luck"
_HARMLESS = re.compile(rf" *(?:{_REASON})?\W*(?:(?:{_FAREWELL})\W*)*", re.I)


def read_reply(entry: Entry, question: MultipleChoice) -> int | str:
    """The chosen action, or why there is none. A reply of release 0.3, which names no server, may
    lack its ending and go on after its answer."""
    old, ending = "url" not in entry, entry["finish"]
    if str(ending).lower() not in GOOD_ENDINGS and not (old and ending is None):
        return f"the reply did not end normally (finish_reason {ending})" + ": raise max_tokens" * (
            ending == "length"
        )
    text = _CLOSES.split(entry["reply"])[-1].replace("\r", "").strip()
    if _OPENS.search(text) or (not text and (entry["reply"] or entry.get("reasoning"))):
        return "the reply holds only reasoning"
    letter = _final_letter(text, question.letters, old)
    if letter is None or letter not in question.letters:
        return f"the reply does not end in one clear answer: {text[-60:]!r}"
    return question.actions[question.letters.index(letter)]


def _final_letter(text: str, letters: str, any_remark: bool) -> str | None:
    if bare := re.fullmatch(rf"{_LETTER}\.?{_MARKS}", text, re.I):
        return bare[1].upper()
    # Only the last answer is read, so only the end of a long reply is searched.
    if not (found := [*_ANSWER.finditer(text[-2000:])]):
        return None
    (lead_in, letter), rest = found[-1].groups(), text[-2000:][found[-1].end() :]
    others = set(re.findall(r"\b[A-Zb-z]\b", rest)) - {letter, "I", "s", "t"}
    if _HEDGE.search(f"{lead_in} {rest}") or {other.upper() for other in others} & set(letters):
        return None
    on_its_line = any_remark and _HARMLESS.fullmatch(rest.partition("\n")[0])
    return letter.upper() if on_its_line or _HARMLESS.fullmatch(rest) else None
