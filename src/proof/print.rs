//! An [`Explanation`] as an indented tree, as JSON, and for Graphviz.

use std::collections::VecDeque;
use std::fmt::{self, Display, Formatter};

use ahash::AHashSet;
use serde_json::json;

use super::explanation::{Explanation, ProofStep, Reason};

/// Below this depth a tree goes on at the left margin, so that its size is linear in the proof's.
const DEEPEST: usize = 24;

impl Display for Explanation {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let mut uses = vec![0u32; self.steps.len()];
        let premises = self.steps.iter().flat_map(|step| &step.premises);
        premises.chain(&self.roots).for_each(|&at| uses[at] += 1);
        // A step that is mentioned in two places has a number, given at the first.
        let mut numbers = vec![None; self.steps.len()];
        let mut count = 0;
        let mut quoted = AHashSet::new();
        let mut trees: VecDeque<_> = self.roots.iter().map(|&root| (root, false)).collect();
        while let Some((root, postponed)) = trees.pop_front() {
            let mut lines = vec![(root, 0, true)];
            let mut margin: Vec<&str> = Vec::new();
            let mut continuations = Vec::new();
            while let Some((at, depth, is_last)) = lines.pop() {
                let step = &self.steps[at];
                if depth > 0 {
                    margin.truncate(depth - 1);
                    write!(
                        f,
                        "{}{}",
                        margin.concat(),
                        if is_last { "└─ " } else { "├─ " }
                    )?;
                    margin.push(if is_last { "   " } else { "│  " });
                }
                if let Some(number) = numbers[at].filter(|_| depth > 0 || !postponed) {
                    writeln!(f, "{}  % see [{number}]", step.text)?;
                    continue;
                }
                if numbers[at].is_none()
                    && !step.premises.is_empty()
                    && (uses[at] > 1 || depth == DEEPEST)
                {
                    count += 1;
                    numbers[at] = Some(count);
                    if depth == DEEPEST {
                        writeln!(f, "{}  % see [{count}] below", step.text)?;
                        continuations.push((at, true));
                        continue;
                    }
                }
                numbers[at]
                    .iter()
                    .try_for_each(|number| write!(f, "[{number}] "))?;
                write!(f, "{}  % {}", step.text, step.reason.name())?;
                step.place()
                    .iter()
                    .try_for_each(|place| write!(f, " at {place}"))?;
                // Later uses of a clause give only its place.
                let clause = step
                    .clause
                    .iter()
                    .filter(|&clause| step.span.is_none() || quoted.insert(clause));
                clause
                    .into_iter()
                    .try_for_each(|clause| write!(f, ": {clause}"))?;
                writeln!(f)?;
                let premises = step.premises.iter().rev().enumerate();
                lines.extend(premises.map(|(nth, &premise)| (premise, depth + 1, nth == 0)));
            }
            continuations
                .into_iter()
                .rev()
                .for_each(|tree| trees.push_front(tree));
            if !trees.is_empty() {
                writeln!(f)?;
            }
        }
        Ok(())
    }
}

impl ProofStep {
    fn place(&self) -> Option<String> {
        self.span
            .as_ref()
            .map(|span| format!("{}:{}", span.file(), span.line()))
    }
}

impl Explanation {
    /// One JSON object on one line, with the fields `holds`, `roots` and `steps`.
    pub fn json(&self) -> impl Display {
        fmt::from_fn(|f| {
            write!(
                f,
                r#"{{"holds":{},"roots":{},"steps":["#,
                self.holds(),
                json!(self.roots)
            )?;
            for (id, step) in self.steps.iter().enumerate() {
                let (comma, text, reason) = (
                    if id == 0 { "" } else { "," },
                    json!(step.text),
                    step.reason.name(),
                );
                write!(f, r#"{comma}{{"id":{id},"text":{text},"reason":"{reason}""#)?;
                if let Some(clause) = &step.clause {
                    write!(f, r#","clause":{}"#, json!(**clause))?;
                }
                if let Some(span) = &step.span {
                    write!(
                        f,
                        r#","file":{},"line":{}"#,
                        json!(span.file()),
                        span.line()
                    )?;
                }
                write!(f, r#","premises":{}}}"#, json!(step.premises))?;
            }
            writeln!(f, "]}}")
        })
    }

    /// A Graphviz graph, with an arrow from each step to each of its premises.
    pub fn dot(&self) -> impl Display {
        fmt::from_fn(|f| {
            writeln!(f, "digraph proof {{\n  ordering=out;\n  node [shape=box];")?;
            for (id, step) in self.steps.iter().enumerate() {
                let escape = |text: &str| {
                    text.replace('\\', "\\\\")
                        .replace('"', "\\\"")
                        .replace('&', "&amp;")
                };
                let note = step.place().unwrap_or_else(|| step.reason.name().into());
                let style = match step.reason {
                    Reason::Fails | Reason::Beaten => ", color=red",
                    Reason::Undefined => ", color=orange",
                    Reason::Fact | Reason::Holds => ", style=rounded",
                    Reason::Test | Reason::Negation | Reason::Aggregate | Reason::Kept => {
                        ", style=dashed"
                    }
                    Reason::Goal | Reason::Rule | Reason::Tried => "",
                };
                writeln!(
                    f,
                    "  n{id} [label=\"{}\\n{}\"{style}];",
                    escape(&step.text),
                    escape(&note)
                )?;
                step.premises
                    .iter()
                    .try_for_each(|premise| writeln!(f, "  n{id} -> n{premise};"))?;
            }
            writeln!(f, "}}")
        })
    }
}
