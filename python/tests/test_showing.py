"""Proofs and parses, and how they and answers show in a notebook."""

import itertools
import json
import math
from xml.etree import ElementTree

import pytest

import earlog

SUMS = "sum --> [n] ; sum, ['<'], sum."


def texts(markup, tag):
    root = ElementTree.fromstring(markup.replace("<details open>", "<details>"))
    return [node.text for node in root.iter() if node.tag.rpartition("}")[2] == tag]


def test_answers_show_as_a_table(memory):
    memory.insert("p", [("<b>", n) for n in range(30)])
    answers = memory.query("p(S, N)")
    assert texts(answers._repr_html_(), "td")[:2] == ["<b>", "0"]
    lines = repr(answers).splitlines()
    assert (lines[0], lines[2], lines[-1]) == ("S    N", "<b>  0", "(the first 20 of 30 answers)")
    assert repr(memory.query("p(_, 99)")) == "false"


def test_explanations(db):
    db.load(text="e(1, 2). e(2, 3).\np(X, Z) :- e(X, Y), e(Y, Z), X < Z.", name="paths")
    why = db.explain("p(X, Z)", X=1)
    [root] = why.roots
    assert why and (root.text, root.reason, root.file, root.line) == ("p(1, 3)", "rule", "paths", 2)
    assert texts(why._repr_html_(), "code") == [root.text, *(it.text for it in root.premises)]
    assert json.loads(why.to_json())["holds"] and "digraph" in why.to_dot()
    assert not db.explain("p(2, Z)") and "fails" in str(db.explain("p(2, Z)", depth=2))
    assert list(db.proofs("e(_, _)")) == [(2,)]
    assert len(db.trace("p(X, Z)", limit=2)) == 2


def test_a_deep_proof_shows(memory):
    memory.add("n(0). n(M) :- n(N), N < 1500, M is N + 1.")
    assert texts(memory.explain("n(1500)")._repr_html_(), "code")[0] == "n(1500)"


@pytest.mark.parametrize("strategy", ["earley", "lalr"])
def test_parses(db, strategy):
    db.load(text=SUMS)
    grammar = db.grammar(strategy=strategy)
    parse, other, bad = grammar.parse_each([" < ".join("n" * 6), ["n", "_", "n"], "n n"])
    assert parse.count == len(set(parse.trees())) == 42
    assert list(other.answers()) == [("<",)]
    assert not bad and bad.failure() and list(bad.trees()) == [] and bad.best() is None
    tree = next(grammar.parse("n < n").trees())
    assert (str(tree), tree.children[1]) == ("(sum (sum n) < (sum n))", "<")
    assert sorted(texts(tree._repr_svg_(), "text")) == ["<", "n", "n", "sum", "sum", "sum"]
    assert texts(parse._repr_html_(), "small") == ["42 trees"] and bad._repr_html_()
    assert "g(sum)" in grammar.transform("top-down") and "?-" in grammar.datalog("n")


def test_very_many_trees(memory):
    memory.load(text=SUMS + " loop --> loop ; [n].")
    parse = memory.parse(" < ".join("n" * 41))
    assert parse.count == math.comb(80, 40) // 41
    assert len(list(itertools.islice(parse.trees(), 20))) == 20
    endless = memory.parse("n", start="loop")
    assert endless.count == math.inf and "#1" in endless.forest()
    with pytest.raises(earlog.UsageError):
        endless.trees()


def test_a_deep_tree_and_the_likeliest(memory):
    memory.load(text="S -> S 'a' [0.5] | 'a' [0.5]", name="chain.pcfg")
    assert memory.parse("a a").best().probability == pytest.approx(0.25)
    tree = memory.parse("a " * 2000).best()
    assert len(tree.leaves()) == str(tree).count("(S") == tree._repr_svg_().count(">S<") == 2000
