"""Draws ratios to a peer as bars, in SVG."""

from collections.abc import Mapping
from html import escape

LABELS, PANEL, ROW, TOP = 190, 300, 22, 46
# The width of a ratio of 1. A longer bar than fits is cut, and its number stays.
UNIT = 150


def text(x: float, y: float, words: str, attributes: str = "") -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}" {attributes}>{escape(words)}</text>'


def draw_ratios(panels: Mapping[str, Mapping[str, float]], peer: str) -> str:
    """The panels have the same rows, which are sorted by the first."""
    first = next(iter(panels.values()))
    names = sorted(first, key=lambda name: first[name])
    width, height = LABELS + PANEL * len(panels), TOP + ROW * len(names) + 8
    parts = [f'<rect width="{width}" height="{height}" fill="white"/>']
    parts += [text(LABELS - 10, TOP + ROW * row + 14, name, 'text-anchor="end"') for row, name in enumerate(names)]
    for number, (title, ratios) in enumerate(panels.items()):
        left = LABELS + PANEL * number
        parts.append(text(left, 18, f"{title}, over {peer}'s (less is better)", 'font-weight="bold"'))
        parts.append(text(left + UNIT, TOP - 8, "1", 'text-anchor="middle" fill="#555"'))
        parts.append(f'<path d="M{left + UNIT} {TOP - 4}V{height - 6}" stroke="#bbb"/>')
        for row, name in enumerate(names):
            top, length = TOP + ROW * row, min(ratios[name] * UNIT, PANEL - 45)
            colour = "#2a7ab0" if ratios[name] <= 1 else "#d9822b"
            parts.append(f'<rect x="{left}" y="{top + 2}" width="{length:.0f}" height="{ROW - 6}" fill="{colour}"/>')
            parts.append(text(left + length + 5, top + 14, f"{ratios[name]:.2f}"))
    size = f'width="{width}" height="{height}"'
    opening = f'<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="sans-serif" font-size="13">'
    return "\n".join([opening, *parts, "</svg>\n"])
