use std::collections::BTreeSet;
use std::path::PathBuf;
use std::sync::Arc;

use fastrand::Rng;
use tempfile::TempDir;

use super::sorter::Sorter;
use super::{Snapshot, Transaction, WriteOptions};
use crate::base::settings::Settings;
use crate::base::source::Source;
use crate::base::term::{Const, Rows, Value};
use crate::engine::properties::{Features, Naive, generate, instances, read, seeds};
use crate::engine::{Context, Solver};
use crate::program::{Definitions, FactTable, Format, Predicate};
use crate::rules::lower::lower;
use crate::syntax::prolog::read_clause;

struct Scratch {
    _folder: TempDir,
    path: PathBuf,
    context: Context,
}

impl Scratch {
    fn new() -> Scratch {
        let folder = TempDir::new().unwrap();
        Scratch {
            path: folder.path().join("test.db"),
            _folder: folder,
            context: Context::default(),
        }
    }

    fn with(text: &str) -> Scratch {
        let scratch = Scratch::new();
        // Other ids than a reader will have.
        let context = Context::default();
        context.dictionary.symbol("only here");
        let mut transaction = scratch.begin_in(&context);
        transaction
            .add_program(&read(text, "true", &context.dictionary).unwrap().0)
            .unwrap();
        transaction.commit().unwrap();
        scratch
    }

    fn begin_in(&self, context: &Context) -> Transaction {
        let options = WriteOptions {
            create: true,
            ..WriteOptions::default()
        };
        Transaction::begin(&self.path, context, options).unwrap()
    }

    fn begin(&self) -> Transaction {
        self.begin_in(&self.context)
    }

    fn snapshot(&self) -> Snapshot {
        Snapshot::open(&self.path, &self.context).unwrap()
    }

    fn predicate(&self, name: &str, arity: usize) -> Predicate {
        Predicate::new(self.context.dictionary.symbol(name), arity)
    }

    fn rows(&self, width: usize, cells: &[i64]) -> Rows {
        Rows::from_cells(
            width,
            cells
                .iter()
                .map(|&n| self.context.dictionary.int(n))
                .collect(),
        )
    }

    fn dump(&self) -> String {
        let mut text = String::new();
        let mut emit = |line: &str| {
            text.extend([line, "\n"]);
            Ok(())
        };
        self.snapshot().dump(None, &mut emit).unwrap();
        text
    }
}

/// What a table gives for these keys, or for a scan if there are no columns.
fn found(table: &dyn FactTable, columns: &[usize], keys: &Rows) -> BTreeSet<Vec<Const>> {
    let mut found = BTreeSet::new();
    let mut sink = |rows: &Rows| {
        found.extend(rows.iter().map(<[_]>::to_vec));
        Ok(())
    };
    table.look_up(columns, keys, &mut sink).unwrap();
    found
}

#[test]
fn a_stored_program_has_the_same_answers_and_its_dump_loads_back() {
    for seed in seeds(25) {
        let case = generate(seed, Features::All);
        let first = Scratch::with(&case.text());
        let second = Scratch::with(&first.dump());
        assert_eq!(first.dump(), second.dump(), "seed {seed}");
        let dictionary = &second.context.dictionary;
        let (_, query) = read("", &case.goal_text(), dictionary).unwrap();
        let rules = lower(&second.snapshot(), &[query], dictionary, &mut Vec::new()).unwrap();
        let mut solver =
            Solver::new(Arc::new(rules), &second.context, &Settings::default()).unwrap();
        solver.run(&[]).unwrap();
        let answers = solver.answers(0).unwrap();
        let answers: BTreeSet<_> = answers
            .iter()
            .flat_map(|row| instances(row, dictionary))
            .collect();
        assert_eq!(answers, Naive::new(&case).answers(), "seed {seed}\n{case}");
    }
}

fn constant(random: &mut Rng, context: &Context, depth: u32) -> Const {
    let dictionary = &context.dictionary;
    let n = random.i64(-6..6);
    match random.u32(..4 + depth) {
        0 => dictionary.int(n),
        1 => dictionary.int(n << 59),
        2 => dictionary.intern(Value::Float(n as f64 * [1.0, -0.0][random.usize(..2)])),
        3 => dictionary.symbol(&format!("{n}\0é")),
        _ => {
            let args = [(); 2].map(|()| constant(random, context, depth - 1));
            dictionary.compound(dictionary.symbol("f"), &args)
        }
    }
}

#[test]
fn a_look_up_on_any_columns_uses_an_index_and_agrees_with_a_filter() {
    let mut random = Rng::with_seed(7);
    for width in 1..=6 {
        let scratch = Scratch::new();
        let mut rows = |width, count| {
            let cells = (0..width * count).map(|_| constant(&mut random, &scratch.context, 2));
            Rows::from_cells(width, cells.collect())
        };
        let (p, q) = (scratch.predicate("p", width), scratch.predicate("q", width));
        let (format, stored) = (Format::ground(width), rows(width, 500));
        let mut transaction = scratch.begin();
        transaction
            .add_facts(q, &format, &rows(width, 100))
            .unwrap();
        transaction.add_facts(p, &format, &stored).unwrap();
        transaction.commit().unwrap();
        for subset in 0..1usize << width {
            let table = &scratch.snapshot().definition(p).unwrap().unwrap().facts[0];
            let columns: Vec<_> = (0..width).filter(|at| subset >> at & 1 == 1).collect();
            let key = |row: &[Const]| columns.iter().map(|&at| row[at]).collect::<Vec<_>>();
            let mut keys = Rows::new(columns.len());
            stored
                .iter()
                .take(5)
                .chain(rows(width, 5).iter())
                .for_each(|row| keys.push(key(row)));
            let wanted = stored
                .iter()
                .filter(|row| keys.iter().any(|other| other == key(row)));
            assert_eq!(
                found(&**table, &columns, &keys),
                wanted.map(<[_]>::to_vec).collect()
            );
            assert_eq!(table.has_index(&columns), subset != 0);
        }
    }
}

#[test]
fn a_large_load_keeps_the_count_and_the_indexes() {
    let scratch = Scratch::new();
    let (p, format) = (scratch.predicate("p", 2), Format::ground(2));
    for count in [1_000, 60_000] {
        let cells: Vec<_> = (0..count).flat_map(|n| [n * 7919 % 60_000, n]).collect();
        let mut transaction = scratch.begin();
        transaction
            .add_facts(p, &format, &scratch.rows(2, &cells))
            .unwrap();
        transaction.commit().unwrap();
        let table = &scratch.snapshot().definition(p).unwrap().unwrap().facts[0];
        assert_eq!(table.size(), count as u64);
        assert_eq!(found(&**table, &[], &Rows::new(0)).len(), count as usize);
        assert!(table.has_index(&[1]));
    }
}

#[test]
fn sorting_through_files_agrees_with_sorting_in_memory() {
    let mut random = Rng::with_seed(3);
    for (width, capacity) in [(1, 5), (2, 100), (3, 10_000), (5, 64)] {
        let mut rows = vec![vec![0; width]; 1_000];
        rows.iter_mut()
            .flatten()
            .for_each(|cell| *cell = random.i64(-9..9));
        let mut sorter = Sorter::with_capacity(width, capacity);
        rows.iter().for_each(|row| sorter.push(row).unwrap());
        let mut sorted = Vec::new();
        let mut sink = |cells: &[i64]| {
            sorted.extend_from_slice(cells);
            Ok(())
        };
        sorter.drain(&mut sink).unwrap();
        rows.sort();
        assert_eq!(sorted, rows.concat());
    }
}

#[test]
fn changes_are_net_of_what_was_undone() {
    let scratch = Scratch::with("e(1). e(2). e(3). p(X) :- e(X).");
    let mut transaction = scratch.begin();
    transaction
        .set_materialized(scratch.predicate("p", 1), true)
        .unwrap();
    transaction.commit().unwrap();
    let mut transaction = scratch.begin();
    for line in [
        "+e(1)", "-e(2)", "-e(3)", "+e(3)", "+e(4)", "+e(5)", "-e(5)", "-e(6)", "+q(_)",
    ] {
        let source = Source::new("line", &line[1..]);
        let clause = read_clause(&source, &scratch.context.dictionary, &mut Vec::new()).unwrap();
        match &line[..1] {
            "+" => transaction.add(&clause).unwrap(),
            _ => transaction.retract(&clause).unwrap(),
        };
    }
    let changes = transaction.settle(&mut Vec::new()).unwrap();
    let delta = &changes.facts[&scratch.predicate("e", 1)];
    assert_eq!(
        [&delta.added, &delta.removed],
        [&scratch.rows(1, &[4]), &scratch.rows(1, &[2])]
    );
    assert_eq!(
        Vec::from_iter(changes.redefined),
        [scratch.predicate("q", 1)]
    );
}

#[test]
fn an_answer_is_stored_while_it_has_a_derivation() {
    let scratch = Scratch::new();
    let (p, rows) = (scratch.predicate("p", 1), scratch.rows(1, &[1, 2]));
    let mut transaction = scratch.begin();
    assert_eq!(
        transaction.count_derivations(p, &rows, &[2, 1]).unwrap(),
        [2, 1]
    );
    assert_eq!(
        transaction.count_derivations(p, &rows, &[-1, -1]).unwrap(),
        [1, 0]
    );
    transaction.commit().unwrap();
    let table = &scratch.snapshot().answers(p).unwrap()[0];
    assert_eq!(
        found(&**table, &[], &Rows::new(0)),
        [rows.row(0).to_vec()].into()
    );
    assert_eq!(scratch.snapshot().summary(p).unwrap().answers, 1);
    assert_eq!(scratch.dump(), "");
}
