-- Format version 2 adds tables to those of version 1, and gives more meanings to their rows.
--
-- Stored answers follow one meaning of equality for the texts that built-ins make. The transaction
-- that runs this script computes again those whose rules use such a built-in, or a functor.
--
-- A constant whose value is the INTEGER 0 is the float that is not a number and has a minus sign.
-- The compound term '$unsigned'(N) is the unsigned integer N + 2^64.
-- A predicate's keep may be 'numbered': its last argument counts its facts.
-- Rules may have if-then-else, the aggregates 'bag', 'set', 'avg' and 'word_sum', functors on words of 64 bits, and calls of a
-- user's functors, whose names start with '$@'. Notes may declare those, a word size, lattices,
-- size limits and inputs. Constants that nothing uses may be deleted.
--
-- The note 'columns NAME/ARITY' describes a predicate's columns, as a JSON object:
--   columns  An object for each: its "name" (empty if they have none), its declared "type" (auto, symbol, int or
--            float), and how tables' cells are "read": auto, text, decimal, row, or by one of those types.
--   null     The cells that are missing values.
--   rows     The highest number that a column which is read as "row" has been given.

-- One random number, which changes with everything but the tuples of facts and of answers. A reader keeps
-- what it has made of the rules for as long as this stays the same.
CREATE TABLE IF NOT EXISTS edition (number INTEGER NOT NULL) STRICT;
INSERT INTO edition SELECT random() WHERE NOT EXISTS (SELECT 1 FROM edition);

-- The predicates whose answers are stored only to keep the materialized ones current. Their counters mean nothing.
CREATE TABLE IF NOT EXISTS supports (
    name  TEXT NOT NULL,
    arity INTEGER NOT NULL,
    PRIMARY KEY (name, arity)
) STRICT, WITHOUT ROWID;

-- The files that gave each rule, by their paths from the database's folder. Version 1 noted none.
CREATE TABLE IF NOT EXISTS givers (
    rule INTEGER NOT NULL,
    file TEXT NOT NULL,
    PRIMARY KEY (rule, file)
) STRICT, WITHOUT ROWID;
