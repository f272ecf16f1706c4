//! `earlog parse`.

use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};

use earlog::{Format, NoParse, Parse, Parser, Strategy};

use crate::args::{Choices, OutputArgs, name_of, one_of};
use crate::grammar::GrammarArgs;
use crate::report::{self, Failure, Outcome};
use crate::terminal::{say, stdout};

/// Parse sentences with a grammar
#[derive(clap::Args)]
#[command(arg_required_else_help = true, after_help = EXAMPLES)]
#[command(mut_arg("count", |arg| arg.help("Print only the number of parse trees")))]
#[command(mut_arg("limit", |arg| arg.help("Stop after this many answers or trees")))]
#[command(mut_arg("proofs", |arg| arg.hide(true)))]
pub struct ParseSentences {
    #[command(flatten)]
    grammar: GrammarArgs,
    /// Words separated by spaces; _ is an unknown word
    #[arg(required_unless_present = "sentences", allow_negative_numbers = true)]
    sentence: Option<String>,
    /// Parse each line of this file, or with - of standard input
    #[arg(long, value_name = "FILE", conflicts_with = "sentence")]
    sentences: Option<PathBuf>,
    /// How the chart is filled
    #[arg(long, default_value = "earley", value_parser = one_of(STRATEGIES))]
    strategy: Strategy,
    /// Print the parse trees
    #[arg(long, help_heading = "Output", value_name = "STYLE", value_parser = one_of(STYLES))]
    #[arg(num_args = 0..=1, require_equals = true, default_missing_value = "brackets")]
    #[arg(conflicts_with = "count")]
    trees: Option<Style>,
    /// Print the likeliest tree, with its probability
    #[arg(long, help_heading = "Output", conflicts_with = "count")]
    best: bool,
    #[command(flatten)]
    output: OutputArgs,
}

const EXAMPLES: &str = "\
Examples:
  earlog parse english.dl 'the _ elephant flies'
  earlog parse english.dl 'time flies like an arrow' --trees=text --limit 2
  earlog parse english.cfg --sentences corpus.txt --count";

const STRATEGIES: Choices<Strategy> = &[
    ("earley", Strategy::Earley, "Earley's items, with lookahead"),
    ("lalr", Strategy::Lalr, "Items driven by an LALR(1) table"),
];

#[derive(Clone, Copy)]
enum Style {
    Brackets,
    Text,
    Dot,
}

const STYLES: Choices<Style> = &[
    (
        "brackets",
        Style::Brackets,
        "One tree a line: (s (np we) ...)",
    ),
    ("text", Style::Text, "Drawn, one node a line"),
    ("dot", Style::Dot, "For Graphviz"),
];

/// A file is parsed this many lines at a time, which bounds the output that waits in memory.
const LINES_AT_ONCE: usize = 4096;

impl ParseSentences {
    pub fn execute(self) -> Outcome {
        if self.output.proofs {
            let message =
                "the proofs of a sentence are its parse trees: --count gives their number";
            return Err(Failure::Usage(message.into()));
        }
        self.output.refuse_parquet()?;
        let mut database = self.grammar.open()?;
        self.output.apply(&mut database);
        let parser = self.grammar.of(&database)?.parser(self.strategy)?;
        let items = match &self.sentences {
            Some(path) => self.file(&parser, path)?,
            None => self.one(&parser, self.sentence.as_deref().unwrap_or_default())?,
        };
        if self.output.stats {
            say(format_args!(
                "{:23}{}",
                "strategy:",
                name_of(STRATEGIES, self.strategy)
            ));
            say(format_args!("{:23}{items}", "items:"));
            report::stats(&parser.stats());
        }
        Ok(())
    }

    /// Gives the number of items, as does [`ParseSentences::file`].
    fn one(&self, parser: &Parser, sentence: &str) -> Outcome<u64> {
        let parse = parser.parse(sentence)?;
        let mut out = BufWriter::new(stdout());
        self.write(&mut out, &parse, self.output.format())?;
        out.flush()?;
        if let Some(failure) = parse.failure()? {
            say(format_args!("no parse: {failure}"));
        }
        Ok(parse.items())
    }

    fn file(&self, parser: &Parser, path: &Path) -> Outcome<u64> {
        let text = earlog::read_text(path, self.grammar.encoding)?;
        let (mut lines, mut number, mut items) = (text.lines(), 0, 0);
        loop {
            let sentences: Vec<_> = lines.by_ref().take(LINES_AT_ONCE).collect();
            if sentences.is_empty() {
                return Ok(items);
            }
            let results = parser.parse_each(&sentences, |parse| Ok(self.entry(&parse)))?;
            let mut out = BufWriter::new(stdout());
            for (sentence, entry) in sentences.into_iter().zip(results) {
                let entry = entry?;
                number += 1;
                items += entry.items;
                match (entry.needs_heading, self.output.format(), self.trees) {
                    (false, ..) => {}
                    (_, Format::Json, None) => {
                        writeln!(out, "{}", serde_json::json!({ "sentence": sentence }))?;
                    }
                    (_, _, Some(Style::Dot)) => writeln!(out, "// {sentence}")?,
                    _ => writeln!(out, "% {sentence}")?,
                }
                out.write_all(&entry.text)?;
                if let Some(failure) = entry.failure {
                    out.flush()?;
                    say(format_args!(
                        "{}:{number}: no parse: {failure}",
                        path.display()
                    ));
                }
            }
            out.flush()?;
        }
    }

    /// A count or a verdict is always one line, so that the output lines up with the file.
    fn entry(&self, parse: &Parse) -> Outcome<Entry> {
        let is_one_line =
            self.output.count || self.trees.is_none() && !self.best && parse.columns().is_empty();
        let format = if is_one_line {
            Format::Text
        } else {
            self.output.format()
        };
        let mut text = Vec::new();
        self.write(&mut text, parse, format)?;
        Ok(Entry {
            text,
            needs_heading: !is_one_line,
            failure: if self.output.count {
                None
            } else {
                parse.failure()?
            },
            items: parse.items(),
        })
    }

    fn write(&self, out: &mut impl Write, parse: &Parse, format: Format) -> Outcome {
        if self.output.count {
            return Ok(writeln!(out, "{}", parse.count()?)?);
        }
        if self.best {
            let Some((tree, logarithm)) = parse.best()? else {
                return Ok(writeln!(out, "false")?);
            };
            let probability = probability(logarithm);
            return Ok(match self.trees {
                None | Some(Style::Brackets) => writeln!(out, "{tree} (p={probability})"),
                Some(Style::Text) => writeln!(out, "{}(p={probability})", tree.drawing()),
                Some(Style::Dot) => write!(out, "// p={probability}\n{}", tree.dot()),
            }?);
        }
        if let Some(style) = self.trees {
            return self.write_trees(out, parse, style);
        }
        let answers = parse.answers()?;
        if format != Format::Text || !parse.is_cyclic()? {
            return Ok(answers.write(out, format)?);
        }
        // Cyclic terms are symbols that spell terms, and go without quotes.
        let names = parse.columns();
        for answer in &answers {
            for (at, column) in answers.columns().iter().enumerate() {
                let name = names.get(at).map(|name| format!("{name} = "));
                let comma = if at > 0 { ", " } else { "" };
                let term: &str = answer.get(column)?;
                write!(out, "{comma}{}{term}", name.unwrap_or_default())?;
            }
            writeln!(out)?;
        }
        Ok(())
    }

    fn write_trees(&self, out: &mut impl Write, parse: &Parse, style: Style) -> Outcome {
        let Some(trees) = parse.trees()? else {
            return Ok(writeln!(out, "{}", parse.forest()?.unwrap_or_default())?);
        };
        for (number, tree) in (0..self.output.limit.unwrap_or(u64::MAX)).zip(trees) {
            let gap = if number > 0 { "\n" } else { "" };
            match style {
                Style::Brackets => writeln!(out, "{}", tree?)?,
                Style::Text => write!(out, "{gap}{}", tree?.drawing())?,
                Style::Dot => write!(out, "{}", tree?.dot())?,
            }
        }
        Ok(())
    }
}

/// Ten to this power, to ten digits.
fn probability(logarithm: f64) -> String {
    let rounded = |power: f64| format!("{:.9e}", 10f64.powf(power)).parse().unwrap_or(0.0);
    let exponent = (logarithm + 1e-11).floor();
    match logarithm.is_finite() && exponent < -4.0 {
        true => format!("{}e{exponent}", rounded(logarithm - exponent)),
        false => f64::to_string(&rounded(logarithm)),
    }
}

/// What is to be said of one line of a file.
struct Entry {
    text: Vec<u8>,
    needs_heading: bool,
    failure: Option<NoParse>,
    items: u64,
}
