//! Seeded property tests: every engine, under every setting, agrees with a naive evaluator.
//!
//! `EARLOG_SEEDS=1000..2000` runs other programs than the usual ones.

mod analyses;
mod generate;
mod knots;
mod naive;
mod program;
mod relations;
mod summaries;

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::Arc;

pub(crate) use generate::{Features, generate};
pub(crate) use naive::{Naive, Tuple};
pub(crate) use program::Case;

use super::{Context, Solver};
use crate::base::error::Result;
use crate::base::settings::{Check, Engine, Settings, Switches, Workers};
use crate::base::source::Source;
use crate::base::term::{Const, Dictionary, Rows, Value};
use crate::program::{Program, Query};
use crate::rules::RuleSet;
use crate::rules::lower::lower;
use crate::syntax::prolog::{read_program, read_query};

const ENGINES: [Engine; 5] = [
    Engine::General,
    Engine::Interp,
    Engine::Jit,
    Engine::Auto,
    Engine::Sql,
];
const CHECKS: [Check; 3] = [Check::Batched, Check::Subsumption, Check::Equality];

pub(crate) fn seeds(usual: u64) -> Range<u64> {
    let chosen = std::env::var("EARLOG_SEEDS").ok().and_then(|range| {
        let (start, end) = range.split_once("..")?;
        Some(start.parse().ok()?..end.parse().ok()?)
    });
    chosen.unwrap_or(0..usual)
}

pub(crate) fn read(text: &str, goal: &str, dictionary: &Dictionary) -> Result<(Program, Query)> {
    let mut program = Program::default();
    read_program(
        &Source::new("p.dl", text),
        dictionary,
        &mut program,
        &mut Vec::new(),
    )?;
    Ok((program, read_query(&Source::new("goal", goal), dictionary)?))
}

pub(super) fn prepare(text: &str, goal: &str, context: &Context) -> Result<Arc<RuleSet>> {
    let (program, query) = read(text, goal, &context.dictionary)?;
    lower(&program, &[query], &context.dictionary, &mut Vec::new()).map(Arc::new)
}

pub(super) fn answers(
    rules: &Arc<RuleSet>,
    context: &Context,
    settings: &Settings,
) -> Result<Rows> {
    let mut solver = Solver::new(Arc::clone(rules), context, settings)?;
    solver.run(&[])?;
    let answers = solver.answers(0)?;
    assert_eq!(solver.count(0)?, answers.len() as u64);
    Ok(answers)
}

/// The true and the undefined answers to a goal, which are all integers, with no limit.
fn integers(text: &str, goal: &str, settings: &Settings) -> Result<[BTreeSet<Tuple>; 2]> {
    let (context, settings) = (
        Context::default(),
        Settings {
            limit: None,
            ..settings.clone()
        },
    );
    let mut solver = Solver::new(prepare(text, goal, &context)?, &context, &settings)?;
    solver.run(&[])?;
    let set = |rows: Rows| {
        rows.iter()
            .flat_map(|row| instances(row, &context.dictionary))
            .collect()
    };
    Ok([solver.answers(0)?, solver.undefined(0)?].map(set))
}

/// Each engine as it comes, then under a random choice of everything else.
fn settings(seed: u64, engines: &[Engine]) -> Vec<Settings> {
    let mut random = fastrand::Rng::with_seed(seed);
    let both = engines.iter().flat_map(|&engine| {
        let varied = Settings {
            engine,
            check: CHECKS[random.usize(..3)],
            threads: Some(random.usize(1..=4)),
            limit: (random.u8(..5) == 0).then(|| random.u64(1..4)),
            free_calls: random.u8(..4) == 0,
            switches: Switches(random.u32(..) & random.u32(..)),
            sabotage: random.bool().then(|| random.u64(..)),
            ..Settings::default()
        };
        [
            Settings {
                engine,
                ..Settings::default()
            },
            varied,
        ]
    });
    let mut all = Vec::from_iter(both);
    let varied = all.iter().skip(1).step_by(2);
    let in_memory =
        Vec::from_iter(varied.filter(|it| !matches!(it.engine, Engine::General | Engine::Sql)));
    let on_workers = random.choice(in_memory).map(|settings| Settings {
        workers: workers(random.usize(2..=3)),
        // It has even tiny tables partitioned.
        sabotage: (random.u8(..4) > 0).then(|| random.u64(..)),
        ..settings.clone()
    });
    all.extend(on_workers);
    all
}

fn workers(_count: usize) -> Option<Arc<Workers>> {
    cfg_select! {
        feature = "cluster" => Some(super::cluster::tests::workers(_count)),
        _ => None,
    }
}

/// The ground tuples that an answer stands for.
pub(crate) fn instances(answer: &[Const], dictionary: &Dictionary) -> BTreeSet<Tuple> {
    let mut tuples = vec![Tuple::new()];
    for (column, &cell) in answer.iter().enumerate() {
        let earlier = answer[..column].iter().position(|&other| other == cell);
        let extend = |tuple: &Tuple| {
            let values = match (dictionary.value(cell), earlier) {
                (Value::Int(n), _) => n..n + 1,
                (_, Some(earlier)) => tuple[earlier]..tuple[earlier] + 1,
                _ => naive::UNIVERSE,
            };
            values
                .map(|value| [&tuple[..], &[value]].concat())
                .collect::<Vec<_>>()
        };
        tuples = tuples.iter().flat_map(extend).collect();
    }
    tuples.into_iter().collect()
}

/// What is wrong with the answers under these settings, if anything.
fn fault(case: &Case, expected: &BTreeSet<Tuple>, settings: &Settings) -> Option<String> {
    let context = Context::default();
    let run = || {
        answers(
            &prepare(&case.text(), &case.goal_text(), &context)?,
            &context,
            settings,
        )
    };
    let rows = match std::panic::catch_unwind(std::panic::AssertUnwindSafe(run)) {
        Ok(Ok(rows)) => rows,
        Ok(Err(error)) => return Some(error.to_string()),
        Err(_) => return Some("a panic".into()),
    };
    let each: Vec<_> = rows
        .iter()
        .map(|row| instances(row, &context.dictionary))
        .collect();
    let found: BTreeSet<Tuple> = each.iter().flatten().cloned().collect();
    let cut_short = settings.limit == Some(rows.len() as u64);
    if each
        .iter()
        .any(|a| each.iter().filter(|b| a.is_subset(b)).count() > 1)
    {
        Some(format!("one answer subsumes another: {each:?}"))
    } else if found == *expected || cut_short && found.is_subset(expected) {
        None
    } else {
        let (extra, missing) = (&found - expected, expected - &found);
        Some(format!("extra {extra:?}, missing {missing:?}"))
    }
}

fn agree(features: Features, usual: u64) {
    for seed in seeds(usual) {
        let mut case = generate(seed, features);
        let expected = Naive::new(&case).answers();
        for settings in settings(seed, &ENGINES) {
            if fault(&case, &expected, &settings).is_some() {
                let fault = |case: &Case| fault(case, &Naive::new(case).answers(), &settings);
                case.shrink(|case| fault(case).is_some());
                panic!("seed {seed}: {:?}\n{case}\n{settings:?}", fault(&case));
            }
        }
    }
}

#[test]
fn horn_clauses_agree_with_the_naive_evaluator() {
    agree(Features::Horn, 60);
}

#[test]
fn the_whole_language_agrees_with_the_naive_evaluator() {
    agree(Features::All, 100);
}
