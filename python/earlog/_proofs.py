"""Why a goal holds, or does not."""

from __future__ import annotations

import html
from dataclasses import dataclass, field
from functools import cached_property

from . import _native

# The most steps that a notebook is given, the deepest of them, and the deepest that start open.
MOST_SHOWN = 2000
DEEPEST = 100
OPEN = 4
FAILURES = {"fails", "beaten"}


@dataclass(eq=False)
class Step:
    """One literal of a proof. A step that is used twice is the same object in both places."""

    text: str
    """The literal, with the values that its variables had."""
    reason: str
    """Why it holds, such as `rule` or `fact`, or that it `fails`."""
    clause: str | None
    """The clause that was applied or tried."""
    file: str | None
    line: int | None
    premises: list[Step] = field(default_factory=list, repr=False)
    """The steps that it rests on, in the rule's order."""


class Explanation:
    """A proof of each answer to a goal, or the reason that it has none. It is true if one holds."""

    def __init__(self, native: _native.Explanation) -> None:
        self._native = native

    @property
    def holds(self) -> bool:
        """Whether the goal has an answer that is true."""
        return self._native.holds()

    @cached_property
    def roots(self) -> list[Step]:
        """The last step of each answer's proof, or else the goal that fails."""
        fields = self._native.steps()
        steps = [Step(*step[:5]) for step in fields]
        for step, (*_, premises) in zip(steps, fields, strict=True):
            step.premises = [steps[at] for at in premises]
        return [steps[at] for at in self._native.roots()]

    def to_json(self) -> str:
        """One JSON object, with the fields `holds`, `roots` and `steps`."""
        return self._native.json()

    def to_dot(self) -> str:
        """A graph for Graphviz."""
        return self._native.dot()

    def __bool__(self) -> bool:
        return self.holds

    def __repr__(self) -> str:
        return self._native.text().rstrip("\n")

    def _repr_html_(self) -> str:
        seen: set[Step] = set()
        left = MOST_SHOWN

        def all_of(steps: list[Step], depth: int) -> str:
            nonlocal left
            parts: list[str] = []
            for step in steps:
                if left <= 0 or depth > DEEPEST:
                    return "".join(parts) + "<div>…</div>"
                left -= 1
                if not step.premises or step in seen:
                    again = " <small>(see above)</small>" if step.premises else ""
                    parts.append(f'<div style="margin-left:1em">{label(step)}{again}</div>')
                    continue
                seen.add(step)
                parts.append(
                    f"<details{' open' if depth < OPEN else ''}>"
                    f'<summary style="display:list-item">{label(step)}</summary>'
                    f'<div style="margin-left:1.5em">{all_of(step.premises, depth + 1)}</div>'
                    "</details>"
                )
            return "".join(parts)

        return f"<div>{all_of(self.roots, 0)}</div>"


def label(step: Step) -> str:
    colour = ' style="color:#d33"' if step.reason in FAILURES else ""
    place = f" at {step.file}:{step.line}" if step.file else ""
    why = html.escape(step.reason + place + (f": {step.clause}" if step.clause else ""))
    return f'<code{colour}>{html.escape(step.text)}</code> <small style="opacity:.7">{why}</small>'
