//! The rows as text and as JSON.

use std::fmt::Display;
use std::io::{self, Write};
use std::time::Duration;

use earlog::Goal;
use serde_json::json;

use super::row::{Row, Trial, milliseconds};
use crate::args::{ENGINES, name_of};

const TITLES: [&str; 7] = [
    "load ms",
    "compile ms",
    "run ms",
    "spread",
    "derived",
    "answers",
    "vs interp",
];

pub fn write_text(mut out: impl Write, rows: &[Row]) -> io::Result<()> {
    writeln!(out, "{}", line(("engine", "check"), TITLES))?;
    for row in rows {
        writeln!(out, "{}", summary(row, rows))?;
    }
    let timed = rows.iter().filter_map(|row| Some((row, row.median()?)));
    let timed = Vec::from_iter(timed.filter(|(_, median)| !median.stats.phases.joining.is_zero()));
    if let Some((_, first)) = timed.first() {
        let titles = first.parts().into_iter().map(|part| part.0);
        writeln!(out, "\nWhere the run time went, in ms:")?;
        writeln!(out, "  {}  compiling pays", line(("", ""), titles))?;
    }
    for (row, median) in &timed {
        let pays = match row.break_even(rows) {
            Some(tuples) if tuples.is_finite() => format!("  after {tuples} tuples"),
            Some(_) => "  never".into(),
            None => String::new(),
        };
        writeln!(
            out,
            "  {}{pays}",
            line(row.names(), median.parts().iter().map(|part| cell(part.1)))
        )?;
    }
    writeln!(out)
}

fn summary(row: &Row, rows: &[Row]) -> String {
    let Some([least, median, most]) = row.quantiles() else {
        let reason = row
            .gave_up
            .iter()
            .map(|reason| format!(" gave up: {reason}"));
        return line(row.names(), reason);
    };
    let stats = &median.stats;
    let cells = [
        cell(median.load),
        cell(stats.compile_time),
        cell(stats.run_time),
        format!(
            "±{:.0}%",
            50.0 * (most.seconds() - least.seconds()) / median.seconds()
        ),
        stats.derived.to_string(),
        row.answers.to_string(),
        row.vs_interp(rows)
            .map_or("-".into(), |ratio| format!("{ratio:.3}x")),
    ];
    let is_other = stats.engine != row.engine && stats.reason.is_some();
    let other = is_other.then(|| format!(" (ran as {})", name_of(ENGINES, stats.engine)));
    line(row.names(), cells.into_iter().chain(other))
}

fn line((engine, check): (&str, &str), cells: impl IntoIterator<Item: Display>) -> String {
    let cells = String::from_iter(cells.into_iter().map(|cell| format!(" {cell:>10}")));
    format!("{engine:8} {check:11}{cells}")
}

fn cell(time: Duration) -> String {
    format!("{:.2}", milliseconds(time))
}

pub fn write_json(mut out: impl Write, rows: &[Row], goal: Option<&Goal>) -> io::Result<()> {
    for row in rows {
        let ((engine, check), median) = (row.names(), row.median());
        let list = |time: &dyn Fn(&Trial) -> Duration| {
            Vec::from_iter(row.trials.iter().map(time).map(milliseconds))
        };
        let mut object = json!({
            "goal": goal.map(Goal::to_string),
            "engine": engine,
            "check": check,
            "gave_up": row.gave_up.map(|reason| reason.to_string()),
            "answers": median.map(|_| row.answers),
            "derived": median.map(|median| median.stats.derived),
            "load_ms": list(&|trial| trial.load),
            "compile_ms": list(&|trial| trial.stats.compile_time),
            "run_ms": list(&|trial| trial.stats.run_time),
            "vs_interp": row.vs_interp(rows),
            "pays_after": row.break_even(rows).filter(|it| it.is_finite()).map(|it| it as u64),
        });
        for (at, (name, _)) in Trial::default().parts().into_iter().enumerate() {
            object[format!("{name}_ms")] = list(&|trial| trial.parts()[at].1).into();
        }
        writeln!(out, "{object}")?;
    }
    Ok(())
}
