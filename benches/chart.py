"""Draws ratios as an SVG bar chart on a logarithmic scale."""

import math
from collections.abc import Mapping

LEFT, WIDTH, ROW, TOP = 130, 460, 26, 40


def bars(ratios: Mapping[str, float], title: str) -> str:
    decades = max(1, math.ceil(math.log10(max(ratios.values()))))
    bottom = TOP + ROW * len(ratios)

    def x(ratio: float) -> float:
        return LEFT + WIDTH * math.log10(max(ratio, 1)) / decades

    def text(left: float, top: float, words: str, anchor: str) -> str:
        return f'<text x="{left:.0f}" y="{top}" text-anchor="{anchor}">{words}</text>'

    parts = ['<rect width="100%" height="100%" fill="white"/>', text(LEFT, 22, title, "start")]
    for tick in (10**n for n in range(decades + 1)):
        parts.append(f'<path d="M{x(tick):.0f} {TOP - 4}V{bottom}" stroke="#ccc"/>')
        parts.append(text(x(tick), bottom + 16, f"{tick}×", "middle"))
    for row, (name, ratio) in enumerate(sorted(ratios.items(), key=lambda item: -item[1])):
        top = TOP + row * ROW
        size = f'width="{x(ratio) - LEFT:.0f}" height="18"'
        parts.append(f'<rect x="{LEFT}" y="{top}" {size} fill="#2a6f97"/>')
        parts.append(text(LEFT - 8, top + 14, name, "end"))
        parts.append(text(x(ratio) + 6, top + 14, f"{ratio:.1f}×", "start"))
    size = f'width="{LEFT + WIDTH + 60}" height="{bottom + 28}"'
    style = 'font-family="sans-serif" font-size="13"'
    return "\n".join(
        [f'<svg xmlns="http://www.w3.org/2000/svg" {size} {style}>', *parts, "</svg>\n"]
    )
