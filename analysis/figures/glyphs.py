"""Finds the characters that a figure's font lacks, and would draw as boxes."""

from collections.abc import Iterable


def missing_glyphs(texts: Iterable[object]) -> str | None:
    """A warning, if there are any in these labels."""
    unusual = [text for text in dict.fromkeys(map(str, texts)) if not text.isascii()]
    if not unusual:
        return None
    from matplotlib import font_manager, rcParams

    files = [font_manager.findfont(font_manager.FontProperties(family=[family])) for family in rcParams["font.family"]]
    known = {chr(code) for file in files for code in font_manager.get_font(file).get_charmap()}
    if not (spoiled := [text for text in unusual if set(text) - known - {"\n"}]):
        return None
    missing = dict.fromkeys(letter for text in spoiled for letter in text if letter not in known)
    return (
        f"The font has no {' '.join(list(missing)[:10])}, so {spoiled[0]!r} is drawn with boxes. Change the text, or "
        "add a font that has them to font.family in your matplotlibrc."
    )
