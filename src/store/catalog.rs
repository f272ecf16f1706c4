//! The small tables that describe the rest: predicates and shapes.

use rusqlite::{Connection, OptionalExtension, params};

use crate::base::sqlite::{Fault, Outcome};
use crate::base::term::Dictionary;
use crate::program::{Extreme, Format, Keep, MAX_ARITY, Predicate, Slot};

/// Where the tuples of a shape are.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Kind {
    Rules,
    Facts,
    Answers,
}

impl Kind {
    pub fn name(self) -> &'static str {
        match self {
            Kind::Rules => "rules",
            Kind::Facts => "facts",
            Kind::Answers => "answers",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct ShapeId(pub i64);

/// A clause without its constants.
pub(super) struct Shape {
    pub predicate: Predicate,
    pub kind: Kind,
    pub key: String,
    pub format: String,
    pub structure: Vec<u8>,
}

/// The tables, with predicates named as one dictionary names them.
#[derive(Clone, Copy)]
pub(super) struct Catalog<'a> {
    pub connection: &'a Connection,
    pub dictionary: &'a Dictionary,
}

impl<'a> Catalog<'a> {
    /// The columns that identify a predicate.
    pub fn identity(self, predicate: Predicate) -> (&'a str, i64) {
        (self.dictionary.text(predicate.name), predicate.arity as i64)
    }

    /// The predicates that a query selects, by name and arity.
    pub fn predicates(self, sql: &str) -> Outcome<Vec<Predicate>> {
        let mut select = self.connection.prepare_cached(sql)?;
        let rows = select.query_map([], |row| <(String, u32)>::try_from(row))?;
        let predicate = |row: rusqlite::Result<(String, u32)>| match row? {
            (name, arity) if arity as usize <= MAX_ARITY => Ok(Predicate::new(
                self.dictionary.symbol(&name),
                arity as usize,
            )),
            (name, arity) => Err(Fault::damaged(format!("{name} has {arity} arguments"))),
        };
        rows.map(predicate).collect()
    }

    /// Makes the predicate known, and tells whether it is new.
    pub fn declare(self, predicate: Predicate) -> Outcome<bool> {
        self.check_arity(predicate)?;
        let sql = "INSERT OR IGNORE INTO predicates (name, arity) VALUES (?, ?)";
        let mut insert = self.connection.prepare_cached(sql)?;
        Ok(insert.execute(self.identity(predicate))? > 0)
    }

    fn check_arity(self, predicate: Predicate) -> Outcome<()> {
        match predicate.arity {
            ..=MAX_ARITY => Ok(()),
            _ => Err(Fault::Refused(format!(
                "cannot store {}: a predicate may have at most {MAX_ARITY} arguments",
                predicate.indicator(self.dictionary)
            ))),
        }
    }

    /// `None` if the predicate is not known.
    pub fn keep(self, predicate: Predicate) -> Outcome<Option<Keep>> {
        let sql = "SELECT keep, keep_columns FROM predicates WHERE name = ? AND arity = ?";
        let mut select = self.connection.prepare_cached(sql)?;
        let row = select.query_row(self.identity(predicate), |row| row.try_into());
        let parse = |(word, columns): (String, String)| {
            parse_keep(&word, &columns, predicate.arity)
                .ok_or_else(|| self.malformed("the declaration", predicate))
        };
        row.optional()?.map(parse).transpose()
    }

    pub fn set_keep(self, predicate: Predicate, keep: &Keep) -> Outcome<()> {
        let (word, lists) = match keep {
            Keep::All => ("all", Vec::new()),
            Keep::Best { column, extreme } => match extreme {
                Extreme::Min => ("min", vec![vec![*column]]),
                Extreme::Max => ("max", vec![vec![*column]]),
            },
            Keep::Choice(keys) => ("choice", keys.clone()),
            Keep::Numbered => ("numbered", Vec::new()),
        };
        let from_one = |list: &Vec<usize>| list.iter().map(|at| at + 1).collect::<Vec<_>>();
        let lists: serde_json::Value = lists.iter().map(from_one).collect();
        let (name, arity) = self.identity(predicate);
        let sql = "UPDATE predicates SET keep = ?, keep_columns = ? WHERE name = ? AND arity = ?";
        let values = params![word, lists.to_string(), name, arity];
        self.connection.execute(sql, values)?;
        Ok(())
    }

    /// The shape of a predicate's facts or answers of one format.
    pub fn unit_shape(self, predicate: Predicate, kind: Kind, format: &Format) -> Shape {
        let (name, arity) = self.identity(predicate);
        Shape {
            predicate,
            kind,
            key: format!("{name}-{arity}"),
            format: format.to_string(),
            structure: Vec::new(),
        }
    }

    /// The shapes of a predicate's facts or answers, each with its format and its size.
    pub fn unit_shapes(
        self,
        predicate: Predicate,
        kind: Kind,
    ) -> Outcome<Vec<(ShapeId, Format, u64)>> {
        let sql = "SELECT id, format, size FROM shapes WHERE name = ? AND arity = ? AND kind = ?";
        let mut select = self.connection.prepare_cached(sql)?;
        let (name, arity) = self.identity(predicate);
        let rows = select.query_map((name, arity, kind.name()), |row| row.try_into())?;
        let shape = |row: rusqlite::Result<(i64, String, i64)>| {
            let (id, format, size) = row?;
            let format = parse_format(&format).filter(|format| format.0.len() == predicate.arity);
            let format = format.ok_or_else(|| self.malformed("a format", predicate))?;
            // Rows added by hand are not counted, so no table is ever said to be empty.
            Ok((ShapeId(id), format, size.max(1) as u64))
        };
        rows.map(shape).collect()
    }

    pub fn find_shape(self, shape: &Shape) -> Outcome<Option<ShapeId>> {
        let sql = "SELECT id FROM shapes
                   WHERE name = ? AND arity = ? AND kind = ? AND format = ? AND structure = ?";
        let (name, arity) = self.identity(shape.predicate);
        let values = (
            name,
            arity,
            shape.kind.name(),
            &shape.format,
            &shape.structure,
        );
        let mut select = self.connection.prepare_cached(sql)?;
        let id = select.query_row(values, |row| row.get(0)).optional()?;
        Ok(id.map(ShapeId))
    }

    pub fn find_or_add_shape(self, shape: &Shape) -> Outcome<ShapeId> {
        if let Some(id) = self.find_shape(shape)? {
            return Ok(id);
        }
        self.check_arity(shape.predicate)?;
        let sql = "INSERT INTO shapes (name, arity, kind, key, format, structure)
                   VALUES (?, ?, ?, ?, ?, ?)";
        let (name, arity) = self.identity(shape.predicate);
        let kind = shape.kind.name();
        let values = (
            name,
            arity,
            kind,
            &shape.key,
            &shape.format,
            &shape.structure,
        );
        Ok(ShapeId(
            self.connection.prepare_cached(sql)?.insert(values)?,
        ))
    }

    /// At least 1, as in [`Catalog::unit_shapes`].
    pub fn size(self, shape: ShapeId) -> Outcome<u64> {
        let mut select = self
            .connection
            .prepare_cached("SELECT max(size, 1) FROM shapes WHERE id = ?")?;
        Ok(select.query_row([shape.0], |row| row.get::<_, i64>(0))? as u64)
    }

    /// Notes that a shape has gained or lost tuples.
    pub fn resize(self, shape: ShapeId, by: i64) -> Outcome<()> {
        if by != 0 {
            let sql = "UPDATE shapes SET size = max(size + ?, 0) WHERE id = ?";
            self.connection
                .prepare_cached(sql)?
                .execute([by, shape.0])?;
        }
        Ok(())
    }

    /// Forgets a shape if this table holds none of its tuples, and tells whether it did.
    pub fn prune(self, shape: ShapeId, table: &str) -> Outcome<bool> {
        let sql = format!(
            "DELETE FROM shapes WHERE id = ?1 AND NOT EXISTS (SELECT 1 FROM {table} WHERE shape = ?1)"
        );
        Ok(self.connection.prepare_cached(&sql)?.execute([shape.0])? > 0)
    }

    pub fn malformed(self, what: &str, predicate: Predicate) -> Fault {
        let predicate = predicate.indicator(self.dictionary);
        Fault::damaged(format!("{what} of {predicate} is malformed"))
    }
}

fn parse_keep(word: &str, columns: &str, arity: usize) -> Option<Keep> {
    let mut lists: Vec<Vec<usize>> = serde_json::from_str(columns).ok()?;
    for column in lists.iter_mut().flatten() {
        *column = column.checked_sub(1).filter(|&column| column < arity)?;
    }
    let best = |extreme| match lists.concat()[..] {
        [column] => Some(Keep::Best { column, extreme }),
        _ => None,
    };
    match word {
        "all" => Some(Keep::All),
        "min" => best(Extreme::Min),
        "max" => best(Extreme::Max),
        "choice" => Some(Keep::Choice(lists)),
        "numbered" if arity > 0 => Some(Keep::Numbered),
        _ => None,
    }
}

fn parse_format(text: &str) -> Option<Format> {
    let mut variables = 0;
    let slot = |part: &str| {
        if part == "#" {
            return Some(Slot::Const);
        }
        let number = part.parse::<u32>().ok()?.checked_sub(1)?;
        variables += u32::from(number == variables);
        (number < variables).then_some(Slot::Var(number))
    };
    let slots = text.split_terminator('-').map(slot);
    slots.collect::<Option<_>>().map(Format)
}
