-- Format version 1. A released file of this folder never changes: a later format is another file.
--
-- Tuples are made of cells. A cell that is zero or more is that integer. A cell -n is the
-- constant whose id is n.

-- The storage class of a value says what it is:
--   TEXT     a symbol
--   INTEGER  a negative integer
--   REAL     a float, or NULL for one that is not a number
--   BLOB     a compound term: the cells of its name and arguments, all of lower ids
CREATE TABLE constants (
    id    INTEGER PRIMARY KEY,
    value ANY
) STRICT;

-- Not unique, since SQLite holds -1 equal to -1.0, and 0.0 to -0.0.
CREATE INDEX constants_by_value ON constants (value);

-- Every predicate that was ever given a clause or a declaration.
CREATE TABLE predicates (
    name         TEXT NOT NULL,
    arity        INTEGER NOT NULL,
    -- Which derived facts are kept: 'all', 'min', 'max' or 'choice'.
    keep         TEXT NOT NULL DEFAULT 'all',
    -- JSON lists of argument numbers, from 1: the one to minimise, or the keys of a choice.
    keep_columns TEXT NOT NULL DEFAULT '[]',
    PRIMARY KEY (name, arity)
) STRICT, WITHOUT ROWID;

-- A shape is a clause without its constants.
CREATE TABLE shapes (
    id        INTEGER PRIMARY KEY,
    -- The predicate of the head.
    name      TEXT NOT NULL,
    arity     INTEGER NOT NULL,
    -- Where its tuples are: 'rules', or the table of 'facts' or 'answers' for their width.
    kind      TEXT NOT NULL,
    -- The name and arity of each literal: p-3-q-2-r-1.
    key       TEXT NOT NULL,
    -- A # for each constant and a number for each variable: #-1-2-2-#-1.
    format    TEXT NOT NULL,
    -- A rule's literals, connectives and terms, in postfix order. Empty for other kinds.
    structure BLOB NOT NULL,
    -- The number of its tuples. No answer depends on it.
    size      INTEGER NOT NULL DEFAULT 0,
    UNIQUE (name, arity, kind, format, structure)
) STRICT;

-- Clauses with a body, and facts with a variable inside a compound term, in the order added.
CREATE TABLE rules (
    id      INTEGER PRIMARY KEY,
    shape   INTEGER NOT NULL,
    -- A JSON list of cells.
    tuple   TEXT NOT NULL,
    -- Where the rule was written, if anywhere, and the lines that held it.
    file    TEXT,
    line    INTEGER,
    excerpt TEXT,
    -- The names of its variables, and the place of each literal in the excerpt.
    details BLOB NOT NULL,
    -- The grammar rule that it translates, if any.
    grammar TEXT,
    UNIQUE (shape, tuple)
) STRICT;

-- The predicates whose answers are stored and kept current.
CREATE TABLE materialized (
    name  TEXT NOT NULL,
    arity INTEGER NOT NULL,
    PRIMARY KEY (name, arity)
) STRICT, WITHOUT ROWID;

-- What a program says that is no clause, such as the relations that it reads and writes.
CREATE TABLE notes (
    name TEXT PRIMARY KEY,
    text TEXT NOT NULL
) STRICT;

-- The tuples of facts and of stored answers are in a table for each width, made when first needed:
--
--   facts_2   (shape, c1, c2)
--   answers_2 (shape, c1, c2, derivations)
--
-- Each is keyed by its shape and cells. Past a few hundred rows, it also has an index for each
-- column after the first, such as facts_2_by_c2.

-- Every fact, with its cells as a JSON list. It is defined again for each new table of facts.
CREATE VIEW facts (shape, tuple) AS SELECT NULL, NULL WHERE 0;

-- Every clause, with its constants as a JSON list. A compound term shows as {"term": id}.
CREATE VIEW clauses (key, format, tuple) AS
SELECT shapes.key, shapes.format, (
    SELECT json_group_array(CASE
        WHEN cell.value >= 0 THEN cell.value
        WHEN typeof(constants.value) = 'blob' THEN json_object('term', constants.id)
        ELSE constants.value
    END)
    FROM json_each(clause.tuple) AS cell LEFT JOIN constants ON constants.id = -cell.value
)
FROM shapes
JOIN (SELECT shape, tuple FROM facts UNION ALL SELECT shape, tuple FROM rules) AS clause
    ON clause.shape = shapes.id;
