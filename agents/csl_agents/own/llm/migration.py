"""Puts the replies in logs from before 0.5 into today's form, so that those runs replay."""

import re

from csl_agents.own.llm.replies import STRICT, final_text
from csl_env.support.storage import JsonObject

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


def migrated(entry: JsonObject) -> JsonObject:
    """Such replies were read leniently. Each becomes one that is read as the same move today."""
    text = None if entry.get(STRICT) else final_text(entry["reply"])
    if not text:
        return entry
    is_oldest = "url" not in entry  # such logs may lack the ending, and go on after the answer
    prompt = entry["request"]["messages"][-1]["content"]
    letter = _lenient_letter(text, "".join(re.findall(r"^Option (\w):", prompt, re.M)), is_oldest)
    return entry | {
        "reply": f"Answer: {letter}" if letter else f"{text}\n(unclear)",
        "finish": entry["finish"] or ("stop" if is_oldest else None),
    }


def _lenient_letter(text: str, letters: str, any_remark: bool) -> str | None:
    """The letter of the last sentence that gives an answer, unless something may withdraw it."""
    if bare := re.fullmatch(rf"{_LETTER}\.?{_MARKS}", text, re.I):
        return bare[1].upper()
    # Only the last answer is read, so only the end of a long reply is searched.
    found = [*_ANSWER.finditer(text[-2000:])]
    if not found:
        return None
    (lead_in, letter), rest = found[-1].groups(), text[-2000:][found[-1].end() :]
    others = set(re.findall(r"\b[A-Zb-z]\b", rest)) - {letter, "I", "s", "t"}
    if _HEDGE.search(f"{lead_in} {rest}") or {other.upper() for other in others} & set(letters):
        return None
    stated = re.findall(rf"^{_MARKS}answer{_MARKS}:{_LETTER}", text, re.I | re.M)
    if stated and stated[-1].upper() != letter.upper():
        return None
    on_its_line = any_remark and _HARMLESS.fullmatch(rest.partition("\n")[0])
    return letter.upper() if on_its_line or _HARMLESS.fullmatch(rest) else None
