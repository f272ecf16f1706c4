//! The serial form of expressions. It is flat, so that no input decides how deep a reader recurses.

use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::{Expr, Function, WordType};
use crate::program::MAX_NESTING;

/// In postfix order.
#[derive(Serialize, Deserialize)]
enum Node {
    Arg(usize),
    Apply(Function, usize),
}

impl Serialize for Expr {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let (mut nodes, mut open) = (Vec::new(), vec![self]);
        while let Some(expr) = open.pop() {
            nodes.push(match expr {
                Expr::Arg(at) => Node::Arg(*at),
                Expr::Apply(function, operands) => {
                    open.extend(operands);
                    Node::Apply(*function, operands.len())
                }
            });
        }
        serializer.collect_seq(nodes.iter().rev())
    }
}

impl<'a> Deserialize<'a> for Expr {
    fn deserialize<D: Deserializer<'a>>(deserializer: D) -> Result<Expr, D::Error> {
        assemble(Vec::deserialize(deserializer)?).ok_or_else(|| Error::custom("no expression"))
    }
}

fn assemble(nodes: Vec<Node>) -> Option<Expr> {
    let mut stack = Vec::<(Expr, usize)>::new();
    for node in nodes {
        let next = match node {
            Node::Arg(at) => (Expr::Arg(at), 0),
            Node::Apply(function, count) => {
                let operands = stack.split_off(stack.len().checked_sub(count)?);
                let depth = operands.iter().map(|it| it.1 + 1).max()?;
                (count <= 2 && depth <= 4 * MAX_NESTING).then_some(())?;
                let operands = operands.into_iter().map(|it| it.0).collect();
                (Expr::Apply(function, operands), depth)
            }
        };
        stack.push(next);
    }
    stack.pop().filter(|_| stack.is_empty()).map(|it| it.0)
}

/// By position, which keeps serde out of the public [`WordSize`](super::WordSize).
impl Serialize for WordType {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let position = WordType::ALL.iter().take_while(|&it| it != self).count();
        position.serialize(serializer)
    }
}

impl<'a> Deserialize<'a> for WordType {
    fn deserialize<D: Deserializer<'a>>(deserializer: D) -> Result<WordType, D::Error> {
        let known = WordType::ALL.get(usize::deserialize(deserializer)?);
        known.copied().ok_or_else(|| Error::custom("no word type"))
    }
}
