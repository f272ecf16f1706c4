//! Lets a goal read stored answers in place of deriving them.

use std::cell::Cell;
use std::collections::BTreeMap;

use crate::base::error::Result;
use crate::base::term::Dictionary;
use crate::program::{Definition, Definitions, Layers, Predicate, Query};
use crate::rules::lower::lower;
use crate::rules::{Pred, knots};

/// Some layers, in which a materialized predicate is just its stored answers. Those are passed over
/// if another layer has clauses for anything that they were derived from, if they may be wrong, or if
/// only the rules can match their texts or tell which others are undefined.
pub(crate) struct Shortcut<'a> {
    pub layers: Layers<'a>,
    pub dictionary: &'a Dictionary,
}

impl Definitions for Shortcut<'_> {
    fn definition(&self, predicate: Predicate) -> Result<Option<Definition>> {
        for (position, &own) in self.layers.0.iter().enumerate() {
            let Some(facts) = own.stored_answers(predicate)? else {
                continue;
            };
            let mut others = Layers(self.layers.0.clone());
            others.0.remove(position);
            // As a rule there is nothing to look for, and lowering a large program takes longer than a look-up.
            let is_alone = (others.0.iter()).all(|it| it.is_empty());
            if is_alone && !own.may_need_rules()? && !own.is_of_version_1()? {
                return Ok(Some(Definition {
                    facts,
                    ..Definition::default()
                }));
            }
            let overlap = Overlap {
                own,
                others,
                found: Cell::new(false),
            };
            // Lowering asks for exactly the definitions that the predicate depends on.
            let rules = lower(
                &overlap,
                &[Query::all(predicate, None)],
                self.dictionary,
                &mut Vec::new(),
            )?;
            let is_stale = rules.preds.iter().any(Pred::was_corrected) && own.is_of_version_1()?;
            let is_stale = is_stale || knots::may_be_undefined(&rules)[rules.goals[0].pred.index()];
            let own = (rules.preds.into_iter()).find(|pred| pred.owner == Some(predicate));
            if !(overlap.found.get() || is_stale || own.as_ref().is_some_and(|it| it.buries_texts))
            {
                return Ok(Some(Definition {
                    facts,
                    texts: own.map(|pred| pred.texts).unwrap_or_default(),
                    ..Definition::default()
                }));
            }
        }
        self.layers.definition(predicate)
    }

    fn predicates(&self) -> Result<Vec<Predicate>> {
        self.layers.predicates()
    }

    fn notes(&self) -> Result<BTreeMap<String, String>> {
        self.layers.notes()
    }
}

/// One layer, noting whether others define any predicate that it is asked for.
struct Overlap<'a> {
    own: &'a dyn Definitions,
    others: Layers<'a>,
    found: Cell<bool>,
}

impl Definitions for Overlap<'_> {
    fn definition(&self, predicate: Predicate) -> Result<Option<Definition>> {
        let other = self.others.definition(predicate)?;
        if other
            .is_some_and(|it| it.function.is_none() || !it.rules.is_empty() || !it.facts.is_empty())
        {
            self.found.set(true);
        }
        self.own.definition(predicate)
    }

    fn predicates(&self) -> Result<Vec<Predicate>> {
        self.own.predicates()
    }
}
