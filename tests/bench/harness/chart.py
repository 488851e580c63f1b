"""One bar for each target, which runs right from the target's line if it is met and left if not."""

import math
from html import escape

from bench.harness.results import processor, show_ratio

_WIDTH, _TOP, _ROW = 1040, 68, 20
_LABELS_END, _MIDDLE, _FIGURES = 520, 690, 860
_OCTAVE, _OCTAVES = 50, 3
_COLOURS = {True: "#2a7ab0", False: "#d1541c"}


def save(path, found):
    rows = [(name, result) for name, results in found.items() for result in results if result.target]
    bottom = _TOP + _ROW * len(rows)
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {_WIDTH} {bottom + 12}" '
        'font-family="sans-serif" font-size="12" fill="#222">',
        '<rect width="100%" height="100%" fill="#fff"/>',
        _text(12, 24, f"Each ratio against its target, on {processor()}", more='font-size="15" font-weight="bold"'),
        _text(_MIDDLE - 12, _TOP - 24, "times worse", "end"),
        _text(_MIDDLE + 12, _TOP - 24, "times better"),
        _text(_FIGURES, _TOP - 8, "ratio (target)"),
    ]
    for octave in range(-_OCTAVES, _OCTAVES + 1):
        x = _MIDDLE + _OCTAVE * octave
        parts.append(f'<path d="M{x} {_TOP - 2}V{bottom}" stroke="{"#ddd" if octave else "#222"}"/>')
        parts.append(_text(x, _TOP - 8, str(2 ** abs(octave)) if octave else "target", "middle"))
    for number, (name, result) in enumerate(rows):
        parts += _row(_TOP + _ROW * number, name, result)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\n".join([*parts, "</svg>\n"]))


def _row(top, name, result):
    length = _OCTAVE * math.log2(min(max(result.margin, 2**-_OCTAVES), 2**_OCTAVES))
    place = f'x="{_MIDDLE + min(0, length):.1f}" y="{top + 3}" width="{max(2, abs(length)):.1f}" height="{_ROW - 6}"'
    figures = f"{show_ratio(result.ratio)} ({result.target})" + ("" if result.sound else ", lossy")
    return [
        _text(_LABELS_END, top + 14, f"{name}: {result.title} / {result.peer}", "end"),
        f'<rect {place} fill="{_COLOURS[result.met]}"/>',
        _text(_FIGURES, top + 14, figures),
    ]


def _text(x, y, words, anchor="start", more=""):
    return f'<text x="{x}" y="{y}" text-anchor="{anchor}" {more}>{escape(words)}</text>'
