"""Parse trees. One may be as deep as its sentence is long, so nothing here recurses."""

from __future__ import annotations

import html
from collections.abc import Iterator
from dataclasses import dataclass

from . import _native

# In a picture's pixels: the width of a character, the gap between labels, and a level's height.
LETTER = 8.5
GAP = 14
LEVEL = 44


class Tree:
    """A nonterminal with its children, which are trees and words. Its `str` is `(s (np ann) …)`."""

    def __init__(self, label: str, children: list[Tree | str]) -> None:
        self.label = label
        self.children = children

    def leaves(self) -> list[str]:
        """The words, from left to right."""
        return [node for node in self._walk() if isinstance(node, str)]

    def _walk(self) -> Iterator[Tree | str | None]:
        """Each tree before its children, and None after them."""
        pending: list[Tree | str | None] = [self]
        while pending:
            yield (node := pending.pop())
            if isinstance(node, Tree):
                pending += [None, *reversed(node.children)]

    def _tokens(self) -> list[object]:
        return [[node.label] if isinstance(node, Tree) else node for node in self._walk()]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Tree) and self._tokens() == other._tokens()

    def __hash__(self) -> int:
        return hash(repr(self))

    def __repr__(self) -> str:
        return "".join(
            f" ({node.label}" if isinstance(node, Tree) else ")" if node is None else f" {node}"
            for node in self._walk()
        )[1:]

    def _repr_svg_(self) -> str:
        return picture(self)


class ParseTree(Tree):
    """The tree of a whole sentence."""

    def __init__(self, native: _native.Tree, log10: float | None = None) -> None:
        (label, _, _), *rest = native.nodes()
        super().__init__(label, [])
        path: list[Tree] = [self]
        for label, depth, is_word in rest:
            del path[depth:]
            node = label if is_word else Tree(label, [])
            path[-1].children.append(node)
            path += [node] if isinstance(node, Tree) else []
        self._native = native
        self.log10 = log10
        """For the likeliest tree, the logarithm of its probability."""

    @property
    def probability(self) -> float | None:
        """That of the likeliest tree. For a long sentence it may round to 0: see `log10`."""
        return None if self.log10 is None else 10**self.log10

    def drawing(self) -> str:
        """The tree as text, a node a line."""
        return self._native.drawing()

    def to_dot(self) -> str:
        """A graph for Graphviz."""
        return self._native.dot()


@dataclass
class Open:
    label: str
    left: float
    children: list[float]


def picture(tree: Tree) -> str:
    """Each label stands over the middle of its children, and takes at least its own width."""
    shapes, path, right, deepest = [], [Open("", 0, [])], 0.0, 0
    for node in tree._walk():
        if node is not None:
            path.append(Open(node.label if isinstance(node, Tree) else node, right, []))
        if isinstance(node, Tree):
            continue
        done, depth = path.pop(), len(path) - 1
        half, y = (len(done.label) * LETTER + GAP) / 2, depth * LEVEL + 18
        middle = (done.children[0] + done.children[-1]) / 2 if done.children else 0
        x = max(middle, done.left + half)
        right, deepest = max(right, x + half), max(deepest, depth)
        path[-1].children.append(x)
        style = ' font-style="italic" fill="#05a"' if node is not None else ""
        shapes.append(f'<text x="{x:.0f}" y="{y}"{style}>{html.escape(done.label)}</text>')
        shapes += (
            f'<path d="M{x:.0f} {y + 6}L{child:.0f} {y + LEVEL - 15}" stroke="#888"/>'
            for child in done.children
        )
    size = f'width="{right:.0f}" height="{deepest * LEVEL + 28}"'
    font = 'font-family="monospace" font-size="14" text-anchor="middle"'
    ground = f'<rect {size} fill="white"/>'
    return f'<svg xmlns="http://www.w3.org/2000/svg" {size} {font}>{ground}{"".join(shapes)}</svg>'
