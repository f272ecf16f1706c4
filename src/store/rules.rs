//! The table of rules.

use std::sync::Arc;

use rusqlite::{Connection, OptionalExtension, Row, params};

use super::catalog::{Catalog, Kind, Shape, ShapeId};
use super::codec;
use super::constants::{Absent, Cell};
use super::origin::{Origin, Place};
use super::snapshot::Snapshot;
use super::structure::{Node, Particulars, Pieces, assemble};
use crate::base::source::Source;
use crate::base::sqlite::{Fault, Outcome};
use crate::program::{Clause, Predicate};
use crate::syntax::prolog;

const SELECT: &str = "SELECT rules.id, name, arity, structure, tuple, details, file, line, excerpt,
                      grammar FROM shapes JOIN rules ON shape = shapes.id";

/// The rules of a snapshot, while its connection is held.
#[derive(Clone, Copy)]
pub(super) struct Rules<'a> {
    pub snapshot: &'a Snapshot,
    pub connection: &'a Connection,
}

impl<'a> Rules<'a> {
    fn catalog(self) -> Catalog<'a> {
        self.snapshot.catalog(self.connection)
    }

    /// A predicate's rules, in the order added.
    pub fn of(self, predicate: Predicate) -> Outcome<Vec<Arc<Clause>>> {
        let sql = format!("{SELECT} WHERE name = ? AND arity = ? AND kind = 'rules' ORDER BY 1");
        self.select(&sql, self.catalog().identity(predicate))
    }

    /// The translations of all grammar rules, in the order added.
    pub fn of_grammar(self) -> Outcome<Vec<Arc<Clause>>> {
        self.select(&format!("{SELECT} WHERE grammar NOT NULL ORDER BY 1"), [])
    }

    fn select(self, sql: &str, parameters: impl rusqlite::Params) -> Outcome<Vec<Arc<Clause>>> {
        let mut select = self.connection.prepare_cached(sql)?;
        let rows = select.query_and_then(parameters, |row| match self.clause(row)? {
            Some(clause) => Ok(Arc::new(clause)),
            None => {
                let id: i64 = row.get(0)?;
                Err(Fault::damaged(format!("rule {id} is malformed")))
            }
        });
        rows?.collect()
    }

    fn clause(self, row: &Row) -> Outcome<Option<Clause>> {
        let dictionary = self.snapshot.dictionary();
        let (_, name, arity, structure, tuple, details, file, line, excerpt, grammar) =
            <(i64, String, i64, Vec<u8>, String, Vec<u8>, _, _, _, _)>::try_from(row)?;
        let origin = Option::zip(file, line).zip(excerpt);
        let origin = origin.map(|((file, line), excerpt)| Origin {
            file,
            line,
            excerpt,
        });
        let clause = match grammar {
            Some::<String>(text) => {
                let (file, line) = origin.map_or(("grammar".into(), 1), |at| (at.file, at.line));
                let source = Source::excerpt(file, text, line as usize);
                let clause = prolog::read_clause(&source, dictionary, &mut Vec::new());
                clause.ok().filter(|clause| clause.grammar.is_some())
            }
            None => {
                let (Some(nodes), Ok(cells), Some((variables, places))) = (
                    codec::decode::<Vec<Node>>(&structure),
                    serde_json::from_str::<Vec<Cell>>(&tuple),
                    codec::decode::<(Vec<String>, Vec<Place>)>(&details),
                ) else {
                    return Ok(None);
                };
                let particulars = Particulars {
                    tuple: (self.snapshot).translate(self.connection, |to| to.decode(&cells))?,
                    variables,
                    spans: match origin {
                        Some(origin) => origin.spans(&places),
                        None => vec![None; places.len()],
                    },
                };
                assemble(&nodes, particulars, dictionary)
            }
        };
        Ok(clause
            .filter(|clause| self.catalog().identity(clause.head.predicate()) == (&name, arity)))
    }

    /// Tells whether the rule is new.
    pub fn insert(self, clause: &Clause) -> Outcome<bool> {
        let dictionary = self.snapshot.dictionary();
        let pieces = Pieces::of(clause, dictionary);
        let shape = self.catalog().find_or_add_shape(&shape(clause, &pieces)?)?;
        let tuple = self.tuple(&pieces, Absent::Add)?;
        let Particulars {
            variables, spans, ..
        } = &pieces.particulars;
        let (origin, places) = clause.span.as_ref().map(|at| Origin::of(at, spans)).unzip();
        let places = places.unwrap_or_else(|| vec![None; spans.len()]);
        let origin = origin.as_ref();
        let sql =
            "INSERT OR IGNORE INTO rules (shape, tuple, file, line, excerpt, details, grammar)
                   VALUES (?, ?, ?, ?, ?, ?, ?)";
        let added = self.connection.prepare_cached(sql)?.execute(params![
            shape.0,
            tuple,
            origin.map(|origin| &origin.file),
            origin.map(|origin| origin.line),
            origin.map(|origin| &origin.excerpt),
            codec::encode((variables, places))?,
            (clause.grammar.as_ref()).map(|_| prolog::clause_text(dictionary, clause)),
        ])?;
        self.catalog().resize(shape, added as i64)?;
        Ok(added > 0)
    }

    /// Tells whether the rule was there, with any names for its variables.
    pub fn delete(self, clause: &Clause) -> Outcome<bool> {
        let Some((id, shape)) = self.find(clause)? else {
            return Ok(false);
        };
        for sql in [
            "DELETE FROM rules WHERE id = ?",
            "DELETE FROM givers WHERE rule = ?",
        ] {
            self.connection.prepare_cached(sql)?.execute([id])?;
        }
        self.catalog().resize(shape, -1)?;
        self.catalog().prune(shape, "rules")?;
        Ok(true)
    }

    /// Notes that a file has given a stored rule.
    pub fn note_giver(self, clause: &Clause, file: &str) -> Outcome<()> {
        let mut insert = self
            .connection
            .prepare_cached("INSERT OR IGNORE INTO givers VALUES (?, ?)")?;
        self.find(clause)?
            .map(|(id, _)| insert.execute((id, file)))
            .transpose()?;
        Ok(())
    }

    /// Forgets that some files gave a rule, and tells whether that leaves it none. `None` if it had none.
    pub fn withdraw(self, clause: &Clause, files: impl Fn(&str) -> bool) -> Outcome<Option<bool>> {
        let id = self.find(clause)?.map(|found| found.0);
        let mut select = self
            .connection
            .prepare_cached("SELECT file FROM givers WHERE rule = ?")?;
        let givers: Vec<String> = select
            .query_map([id], |row| row.get(0))?
            .collect::<Result<_, _>>()?;
        for file in givers.iter().filter(|file| files(file)) {
            self.connection
                .prepare_cached("DELETE FROM givers WHERE rule = ? AND file = ?")?
                .execute((id, file))?;
        }
        Ok((!givers.is_empty()).then(|| givers.iter().all(|file| files(file))))
    }

    /// The rule's row and its shape.
    fn find(self, clause: &Clause) -> Outcome<Option<(i64, ShapeId)>> {
        let pieces = Pieces::of(clause, self.snapshot.dictionary());
        let Some(shape) = self.catalog().find_shape(&shape(clause, &pieces)?)? else {
            return Ok(None);
        };
        let mut select = self
            .connection
            .prepare_cached("SELECT id FROM rules WHERE shape = ? AND tuple = ?")?;
        let values = (shape.0, self.tuple(&pieces, Absent::Skip)?);
        Ok(select
            .query_row(values, |row| Ok((row.get(0)?, shape)))
            .optional()?)
    }

    /// The rule's cells as JSON, unless one is absent.
    fn tuple(self, pieces: &Pieces, absent: Absent) -> Outcome<Option<String>> {
        let mut cells = Vec::new();
        let present = self.snapshot.translate(self.connection, |translator| {
            translator.encode(&pieces.particulars.tuple, absent, &mut cells)
        })?;
        Ok(present.then(|| serde_json::Value::from(cells).to_string()))
    }
}

fn shape(clause: &Clause, pieces: &Pieces) -> Outcome<Shape> {
    Ok(Shape {
        predicate: clause.head.predicate(),
        kind: Kind::Rules,
        key: pieces.key(),
        format: pieces.format().to_string(),
        structure: codec::encode(&pieces.nodes)?,
    })
}
