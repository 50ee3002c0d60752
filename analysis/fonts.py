"""Finding the fonts that have a user's letters."""

import functools
from collections.abc import Iterable
from contextlib import suppress

from matplotlib import font_manager
from matplotlib.ft2font import FT2Font

FONT = "DejaVu Sans"


@functools.cache
def _fonts() -> list[font_manager.FontEntry]:
    """The installed fonts, with those that are newer than matplotlib's list: plain ones first."""
    manager = font_manager.fontManager
    for path in set(font_manager.findSystemFonts()) - {font.fname for font in manager.ttflist}:
        with suppress(OSError, RuntimeError, ValueError):
            manager.addfont(path)
    # Last Resort has a box for every character.
    fonts = [font for font in manager.ttflist if not font.name.startswith("Last Resort")]
    return sorted(fonts, key=lambda f: ("Sans" not in f.name, f.weight != 400, f.name, f.fname))


def _has(family: str, character: str) -> bool:
    with suppress(OSError, RuntimeError, ValueError):
        wanted = font_manager.FontProperties(family=[family])
        path = font_manager.findfont(wanted, fallback_to_default=False)
        return bool(font_manager.get_font(path).get_char_index(ord(character)))
    return False


@functools.cache
def family(character: str) -> str | None:
    """The font in which a character is drawn, or None if no installed font has it."""
    if _has(FONT, character):
        return FONT
    for font in _fonts():
        with suppress(OSError, RuntimeError):
            if FT2Font(font.fname).get_char_index(ord(character)) and _has(font.name, character):
                return font.name
    return None


def families(texts: Iterable[object]) -> list[str]:
    """The fonts that it takes to draw these texts."""
    return [FONT, *sorted({family(c) or FONT for c in "".join(map(str, texts))} - {FONT})]
