"""Numbers as people and their programs write them, with one decimal mark for a whole file."""

import math
import re
from collections import Counter
from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np

from csl_env.support.arrays import Bools, Floats
from csl_lab.files.problems import Problems
from csl_lab.files.rows import UNCALCULATED, Typed

ODD_SPREAD = 3  # how many times further apart a decimal point must put the amounts to be doubted
MANY = 10  # distinct numbers, whose form was not typed by chance
CURRENCY_SIGNS = "$¢£¥\u20a0-\u20bf"
_SIGN = (
    f"(?:[A-Z]{{0,2}}[{CURRENCY_SIGNS}]|USD|EUR|GBP|JPY|CHF|CAD|AUD|CNY|INR|BRL|SEK|NOK|DKK|PLN)"
)
_CURRENCY = re.compile(f"(?:^|(?<=^-)){_SIGN} ?| ?{_SIGN}$")
# Of spreadsheets, R, pandas and SQL; Stata has "." and ".a" to ".z".
_MISSING = re.compile(r"|#?n/a|#?na|<na>|nan|nat|none|null|\.[a-z]?|[-\u2013\u2014]", re.IGNORECASE)
_NUMERAL = re.compile(r"[+-]?[0-9.,][0-9.,' \u2019]*([eE][+-]?[0-9]+)?")
_PLAIN = re.compile(r"-?(0(\.[0-9]+)?|[1-9][0-9]*(\.[0-9]{1,2}|\.[0-9]{4,})?)")  # no thousands
_LOCALES = {"en": ",", "de": "."}  # one for each decimal mark, with its separator of thousands


def is_missing(cell: str) -> bool:
    return not cell or bool(_MISSING.fullmatch(cell))


@lru_cache(maxsize=2**12, typed=True)
def _read(cell: str) -> tuple[float, float]:
    """With a decimal point, and with a decimal comma; NaN where it is no such number."""
    if isinstance(cell, Typed):
        return float(cell), float(cell)
    if _PLAIN.fullmatch(cell):  # Babel is too slow for millions of cells
        return float(cell), math.nan if "." in cell else float(cell)
    bare = _CURRENCY.sub("", cell.replace("\u2212", "-"))
    if not _NUMERAL.fullmatch(bare):
        return math.nan, math.nan
    return _in_locale(bare, "en"), _in_locale(bare, "de")


def _in_locale(numeral: str, locale: str) -> float:
    from babel.numbers import NumberFormatError, parse_decimal

    grouped = re.sub("[' \u2019]", _LOCALES[locale], numeral.removeprefix("+"))
    try:
        return float(parse_decimal(grouped, locale, strict=True))
    except (NumberFormatError, ArithmeticError):
        return math.nan


def is_number(cell: str) -> bool:
    return not all(map(math.isnan, _read(cell)))


def read_numbers(
    cells: Sequence[str],
    lines: Sequence[int],
    delimiter: str | None,
    problems: Problems,
    doubt: Callable[[str, str, str], None],
    what: str = "value",
    if_unreadable: str = "leave an absent bidder blank",
    signed: bool = False,
) -> Floats:
    """Numbers, up to a common scale, from cells that are not missing."""

    def report(faulty: Floats, kind: str, cause: str, remedy: str) -> None:
        for place in np.flatnonzero(faulty).tolist():
            problems.add(kind, lines[place], f"{cells[place][:60]!r} {cause}", remedy)

    pairs = np.fromiter(map(_read, cells), np.dtype((float, 2)), len(cells))
    numbers, with_comma = pairs.T
    not_point, not_comma = np.isnan(pairs.T)
    unreadable = not_point & not_comma
    remedy = if_unreadable
    if any(cells[place] == UNCALCULATED for place in np.flatnonzero(unreadable).tolist()):
        remedy += ", and recalculate and save the workbook so that its formulas have results"
    report(unreadable, f"unreadable {what}", "is not a number", remedy)
    only_point, only_comma = not_comma & ~not_point, not_point & ~not_comma
    if only_point.any() and only_comma.any():
        cause = f"has a decimal comma, but line {lines[only_point.argmax()]} has a decimal point"
        report(only_comma, "decimal comma", cause, "use one decimal mark")
    elif only_comma.any():
        numbers = with_comma
    elif not only_point.any() and _has_thousands(cells, numbers != with_comma):
        numbers = np.where(np.abs(numbers) < np.abs(with_comma), with_comma, numbers)
    elif not only_point.any() and (delimiter != "," or any("," in cell for cell in cells)):
        either, other = np.abs(np.nan_to_num(pairs.T))
        if not np.allclose(either * other.max(initial=0), other * either.max(initial=0), atol=0):
            report(
                either != other,
                "doubtful number",
                "may have a decimal mark or a thousands separator",
                "remove the separators, or write one number with another count of decimals",
            )
    elif not only_point.any() and _spread(numbers) > ODD_SPREAD * _spread(with_comma):
        place = int((numbers != with_comma).argmax())
        doubt(
            "units",
            f"{cells[place]!r} on line {lines[place]} was read as {numbers[place]:g}, though the "
            "other amounts suggest that its point separates thousands",
            "remove the separators",
        )
    bad = np.isinf(numbers) | ((numbers < 0) & (not signed))
    allowed = "finite" if signed else "finite and not negative"
    report(bad, f"impossible {what}", f"is not a {what}", f"{what}s are {allowed}")
    require_one_currency([*map(_currency, cells)], lines, problems)
    return numbers


def _has_thousands(cells: Sequence[str], is_doubtful: Bools) -> bool:
    """A program that writes 1,050 with a decimal mark would write 590 as 590,000."""
    doubtful = {
        re.sub(r"[^\d.,]", "", cells[place]) for place in np.flatnonzero(is_doubtful).tolist()
    }
    if len(doubtful) < MANY or len({text[-4:-3] for text in doubtful}) > 1:
        return False
    keeps_zeros = any(text.endswith("0") for text in doubtful)
    others = (cells[place] for place in np.flatnonzero(~is_doubtful).tolist())
    return keeps_zeros and any(abs(_read(cell)[0]) >= 10 for cell in others)


def _spread(numbers: Floats) -> float:
    positive = np.abs(numbers[np.abs(numbers) > 0])
    return float(positive.max() / positive.min()) if len(positive) else 1


def is_currency(cell: str) -> bool:
    return bool(re.fullmatch(_SIGN, cell))


def currency_in(name: str) -> str:
    """As in the header "Acme (EUR)"."""
    found = re.search(rf"[ _(\[]({_SIGN})[)\]]?$", name)
    return found[1] if found else ""


def require_one_currency(units: Sequence[str], lines: Sequence[int], problems: Problems) -> None:
    for usual, _ in Counter(filter(None, units)).most_common(1):
        for unit, line in zip(units, lines, strict=True):
            if unit not in ("", usual):
                detail = f"the currency is {unit}, but elsewhere it is {usual}"
                problems.add("foreign amount", line, detail, "convert all to one currency")


def _currency(cell: str) -> str:
    if isinstance(cell, Typed):
        return cell.currency
    sign = _CURRENCY.search(cell)
    return sign[0].strip() if sign else ""
