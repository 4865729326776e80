"""Fonts that can show users' names."""

import importlib.util
import warnings
from functools import cache
from pathlib import Path

from PIL import ImageFont


@cache
def lettering(text: str, size: float) -> tuple[str, ImageFont.FreeTypeFont]:
    """The text and a font for it. Letters that no installed font has are written as escapes."""
    path = _usual_font()
    if not text.isascii() and (missing := _missing(text, path)):
        from matplotlib.font_manager import findSystemFonts

        complete = (other for other in sorted(findSystemFonts()) if not _missing(text, other))
        found = next(complete, None)
        if found is None:
            warnings.warn(
                f"no installed font has the letters of {text!r}, so they are drawn as escapes. "
                "Install one that does, such as Noto Sans CJK",
                stacklevel=1,
            )
            text = "".join(ascii(letter)[1:-1] if letter in missing else letter for letter in text)
        path = found or path
    return text, ImageFont.truetype(path, size)


def _usual_font() -> str:
    """Matplotlib's own, found without the second that importing it takes."""
    spec = importlib.util.find_spec("matplotlib")
    assert spec
    return str(Path(spec.origin or "").parent / "mpl-data/fonts/ttf/DejaVuSans.ttf")


def _missing(text: str, path: str) -> set[str]:
    from matplotlib.ft2font import FT2Font

    try:
        font = FT2Font(path)
    except (OSError, RuntimeError):
        return set(text)
    return {letter for letter in text if not font.get_char_index(ord(letter))}
