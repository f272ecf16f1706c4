//! `earlog serve`: one JSON request a line in, and one reply a line out.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::sync::Arc;

use earlog::{Answers, Constant, Database, Format, Goal, Notice, Prepared, ToValue, Value};
use parking_lot::Mutex;
use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;
use serde_json::{Map, Value as Json, json};

use crate::report::{Failure, Outcome};
use crate::store::WriteArgs;
use crate::terminal::stdout;

/// Answer JSON requests from standard input, one a line, each with one line on standard output
///
/// A request has an "id", which its reply repeats, and one of: "query" or "explain", with any "params";
/// "delete" and "insert", which map names to rows and are one transaction. A bad request gets an "error".
#[derive(clap::Args)]
#[command(arg_required_else_help = true, after_help = EXAMPLES)]
#[command(mut_arg("timeout", |arg| arg.help("Stop each request after this long")))]
pub struct Serve {
    #[command(flatten)]
    target: WriteArgs,
}

const EXAMPLES: &str = r#"Examples of requests:
  {"id": 1, "query": "path(From, To)", "params": {"From": "rome"}}
  {"id": 2, "insert": {"edge": [["rome", "pisa"]]}, "delete": {"edge": [["rome", "bari"]]}}
  {"id": 3, "explain": "path(rome, pisa)"}"#;

const LONGEST_LINE: u64 = 1 << 28;
const FIELDS: [&str; 6] = ["id", "query", "params", "explain", "insert", "delete"];

type Request = Map<String, Json>;
/// The goal of the last query, by its text and the names of its parameters.
type Last<'a> = Option<(String, Vec<String>, Prepared<'a>)>;

impl Serve {
    pub fn execute(self) -> Outcome {
        let mut database = self.target.open()?;
        self.target.work.limit_each_call(&mut database);
        let warnings = Arc::new(Mutex::new(Vec::new()));
        let heard = Arc::clone(&warnings);
        database.on_notice(move |notice| {
            if let Notice::Warning(warning) = notice {
                heard.lock().push(warning.to_string());
            }
        });
        let mut input = BufReader::with_capacity(1 << 16, io::stdin());
        let mut last: Last = None;
        while let Some(line) = next_line(&mut input)? {
            let mut id = None;
            let request = line.and_then(|line| parse(&line, &mut id));
            let reply = match request.and_then(checked) {
                Ok(request) if request.contains_key("query") => {
                    query(&database, &request, &mut last)
                }
                Ok(request) => {
                    drop(last);
                    let reply = if request.contains_key("explain") {
                        explain(&database, &request)
                    } else {
                        change(&mut database, &request)
                    };
                    last = None;
                    reply
                }
                Err(failure) => Err(failure),
            };
            let reply = reply
                .unwrap_or_else(|failure| format!(r#""error":{}"#, json!(failure.to_string())));
            let warnings = std::mem::take(&mut *warnings.lock());
            let warnings =
                (!warnings.is_empty()).then(|| format!(r#","warnings":{}"#, json!(warnings)));
            // A request that has been read was sent before the last goal's moment began, and may share it.
            last.take_if(|_| !input.buffer().contains(&b'\n'));
            let line = format!(
                "{{\"id\":{},{reply}{}}}\n",
                id.as_deref().unwrap_or("null"),
                warnings.unwrap_or_default()
            );
            stdout().write_all(line.as_bytes())?;
        }
        Ok(())
    }
}

fn next_line(input: &mut impl BufRead) -> Outcome<Option<Outcome<Vec<u8>>>> {
    let (mut line, failed) = (Vec::new(), |error| {
        Failure::Other(format!("standard input: {error}"))
    });
    Ok(
        match input
            .take(LONGEST_LINE)
            .read_until(b'\n', &mut line)
            .map_err(failed)? as u64
        {
            0 => None,
            LONGEST_LINE if !line.ends_with(b"\n") => {
                input.skip_until(b'\n').map_err(failed)?;
                Some(refuse(format!(
                    "a request may have {} MB",
                    LONGEST_LINE >> 20
                )))
            }
            _ => Some(Ok(line)),
        },
    )
}

fn refuse<T>(why: impl Into<String>) -> Outcome<T> {
    Err(Failure::Other(why.into()))
}

/// Notes the request's `id` as it was written, since a number may have more digits than a float.
fn parse(line: &[u8], id: &mut Option<String>) -> Outcome<Request> {
    let malformed = |error| Failure::Other(format!("a request is a JSON object: {error}"));
    let Members(fields) = serde_json::from_slice(line).map_err(malformed)?;
    let written = fields.iter().find(|field| field.0 == "id");
    *id = written.map(|field| field.1.get().replace('\r', " "));
    let mut request = Request::new();
    for (name, value) in distinct(fields)? {
        if value.get().starts_with('{') && name != "id" {
            let Members(members) = serde_json::from_str(value.get()).map_err(malformed)?;
            distinct(members)?;
        }
        if name != "id" {
            request.insert(name, serde_json::from_str(value.get()).map_err(malformed)?);
        }
    }
    Ok(request)
}

/// Those of an object as they were written, with any repeats.
struct Members<'a>(Vec<(String, &'a RawValue)>);

impl<'a> Deserialize<'a> for Members<'a> {
    fn deserialize<D: Deserializer<'a>>(json: D) -> Result<Self, D::Error> {
        json.deserialize_map(Members(Vec::new()))
    }
}

impl<'a> Visitor<'a> for Members<'a> {
    type Value = Self;

    fn expecting(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'a>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some(member) = map.next_entry()? {
            self.0.push(member);
        }
        Ok(self)
    }
}

fn distinct<T>(mut members: Vec<(String, T)>) -> Outcome<Vec<(String, T)>> {
    members.sort_by(|a, b| a.0.cmp(&b.0));
    match members.windows(2).find(|pair| pair[0].0 == pair[1].0) {
        Some(pair) => refuse(format!("`{}` is given twice", pair[0].0)),
        None => Ok(members),
    }
}

fn checked(request: Request) -> Outcome<Request> {
    if let Some(unknown) = request.keys().find(|key| !FIELDS.contains(&key.as_str())) {
        return refuse(format!(
            "a request has no field `{unknown}`, only {}",
            FIELDS.join(", ")
        ));
    }
    match FIELDS.map(|field| request.contains_key(field)) {
        [_, true, _, false, false, false] | [_, false, _, true, false, false] => Ok(request),
        [_, false, false, false, insert, delete] if insert || delete => Ok(request),
        _ => refuse(
            "a request has a `query` or an `explain`, with any `params`; or else `insert`, `delete` or both",
        ),
    }
}

/// A value of a request.
enum Cell<'a> {
    Plain(Value<'a>),
    Term(Constant),
}

impl ToValue for Cell<'_> {
    fn to_value(&self) -> Value<'_> {
        match self {
            Cell::Plain(value) => *value,
            Cell::Term(term) => term.to_value(),
        }
    }
}

fn cell(json: &Json) -> Outcome<Cell<'_>> {
    Ok(Cell::Plain(match json {
        Json::String(text) => Value::Symbol(text),
        Json::Null => Value::Symbol("null"),
        Json::Bool(truth) => Value::Symbol(if *truth { "true" } else { "false" }),
        Json::Number(n) if let Some(n) = n.as_i64() => Value::Int(n),
        Json::Number(n) if let Some(x) = n.as_f64().filter(|_| n.is_f64()) => Value::Float(x),
        Json::Array(items) => {
            let items = items
                .iter()
                .map(|item| Ok(cell(item)?.to_value().to_string()));
            return Ok(Cell::Term(
                format!("[{}]", items.collect::<Outcome<Vec<_>>>()?.join(", ")).parse()?,
            ));
        }
        Json::Object(fields)
            if let (1, Some(Json::String(text))) = (fields.len(), fields.get("term")) =>
        {
            return Ok(Cell::Term(text.parse()?));
        }
        _ => {
            return refuse(format!(
                "{json} is no value: give a string, a 64-bit integer, a float, an array or {{\"term\": TEXT}}"
            ));
        }
    }))
}

/// The members of a field that may be missing, and otherwise is an object.
fn members<'a>(
    request: &'a Request,
    field: &str,
) -> Outcome<impl Iterator<Item = (&'a String, &'a Json)> + use<'a>> {
    match request.get(field) {
        Some(other) if !other.is_object() => refuse(format!("`{field}` must be an object")),
        found => Ok(found.and_then(Json::as_object).into_iter().flatten()),
    }
}

fn text<'a>(request: &'a Request, field: &str) -> Outcome<&'a str> {
    request[field].as_str().map_or_else(
        || refuse(format!("`{field}` must be a goal in a string")),
        Ok,
    )
}

fn query<'a>(database: &'a Database, request: &Request, last: &mut Last<'a>) -> Outcome<String> {
    let (goal, names) = (text(request, "query")?, || {
        members(request, "params").map(|it| it.map(|it| it.0))
    });
    let values = members(request, "params")?
        .map(|it| cell(it.1))
        .collect::<Outcome<Vec<_>>>()?;
    let is_same = last
        .as_ref()
        .is_some_and(|last| last.0 == goal && names().is_ok_and(|names| names.eq(&last.1)));
    let known = last.take().filter(|_| is_same);
    let last = last.insert(match known {
        Some(known) => known,
        None => (
            goal.into(),
            names()?.cloned().collect(),
            database.prepare(Goal::new(goal).parameters(names()?))?,
        ),
    });
    let answers = objects(&last.2.run(values)?)?.trim_end().replace('\n', ",");
    Ok(match last.2.stats().undefined {
        0 => format!(r#""answers":[{answers}]"#),
        undefined => format!(r#""answers":[{answers}],"undefined":{undefined}"#),
    })
}

/// One a line.
fn objects(answers: &Answers) -> Outcome<String> {
    let mut lines = Vec::new();
    answers.write(&mut lines, Format::Json)?;
    Ok(String::from_utf8_lossy(&lines).into_owned())
}

fn explain(database: &Database, request: &Request) -> Outcome<String> {
    let give =
        |goal: Goal, (name, value): (&String, _)| Ok::<_, Failure>(goal.with(name, cell(value)?));
    let goal = members(request, "params")?.try_fold(Goal::new(text(request, "explain")?), give)?;
    Ok(format!(
        r#""proof":{}"#,
        database.explain(goal)?.json().to_string().trim_end()
    ))
}

fn change(database: &mut Database, request: &Request) -> Outcome<String> {
    let [delete, insert] = ["delete", "insert"].map(|field| {
        members(request, field)?
            .map(table)
            .collect::<Outcome<Vec<_>>>()
    });
    let (delete, insert) = (delete?, insert?);
    let update = database.transaction(|changes| {
        delete
            .iter()
            .try_for_each(|(name, rows)| changes.remove(name, rows).map(drop))?;
        insert
            .iter()
            .try_for_each(|(name, rows)| changes.insert(name, rows))
    })?;
    let rows = |answers: &Answers| {
        let row = |line| {
            serde_json::from_str(line).map(|mut row: Json| {
                Json::from_iter(answers.columns().iter().map(|it| row[it].take()))
            })
        };
        Ok::<_, Failure>(
            objects(answers)?
                .lines()
                .map(row)
                .collect::<Result<Json, _>>()
                .map_err(io::Error::from)?,
        )
    };
    let changed = update
        .changes
        .iter()
        .filter(|it| !(it.added.is_empty() && it.removed.is_empty()));
    let changes = changed.map(|it| Ok(json!({"name": it.name, "arity": it.arity, "removed": rows(&it.removed)?, "added": rows(&it.added)?})));
    let (changes, effect) = (changes.collect::<Outcome<Json>>()?, database.effect());
    Ok(format!(
        r#""changes":{changes},"inserted":{},"deleted":{}"#,
        effect.facts_added, effect.facts_removed
    ))
}

fn table<'a>((name, rows): (&'a String, &'a Json)) -> Outcome<(&'a str, Vec<Vec<Cell<'a>>>)> {
    let array = |json: &'a Json| {
        json.as_array().map_or_else(
            || refuse(format!("the rows of `{name}` must be an array of arrays")),
            Ok,
        )
    };
    let rows = array(rows)?
        .iter()
        .map(|row| array(row)?.iter().map(cell).collect());
    Ok((name, rows.collect::<Outcome<_>>()?))
}
