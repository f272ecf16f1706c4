//! Naming a predicate's columns, and holding its facts to their types.

use super::Transaction;
use crate::base::error::{Diagnostic, Result};
use crate::program::{Definitions, Heading, Predicate};
use crate::syntax::prolog::check_types;

impl Transaction {
    pub fn heading(&self, predicate: Predicate) -> Result<Option<Heading>> {
        let name = self.snapshot.dictionary().text(predicate.name);
        let mut all = self.snapshot.headings(name)?.into_iter();
        Ok(all.find(|heading| heading.arity() == predicate.arity))
    }

    /// Keeps what another source knows of the columns, where nothing is stored of them.
    pub fn learn_heading(&mut self, predicate: Predicate, heading: &Heading) -> Result<()> {
        let stored = self.heading(predicate)?;
        let stored = stored.unwrap_or_else(|| Heading::unnamed(predicate.arity));
        self.set_heading(predicate, Some(stored.or(heading)))
    }

    /// Puts declared names and types in place of the stored ones.
    pub fn declare_heading(&mut self, predicate: Predicate, heading: Heading) -> Result<()> {
        let stored = self.heading(predicate)?.unwrap_or_default();
        if let Some(column) = heading.moved_in(&stored)
            && self.snapshot.summary(predicate)?.facts > 0
        {
            let name = predicate.indicator(self.snapshot.dictionary());
            let message = format!("the stored facts of {name} have `{column}` in another place");
            let help = "declare the columns in the stored order, or drop the predicate first";
            return Err(Diagnostic::new(message).help(help).into());
        }
        self.set_heading(predicate, Some(heading.or(&stored)))
    }

    /// With `None`, forgets it.
    pub fn set_heading(&mut self, predicate: Predicate, heading: Option<Heading>) -> Result<()> {
        let heading = heading.filter(|it| !it.is_relation && *it != Heading::unnamed(it.arity()));
        let (stored, snapshot) = (self.heading(predicate)?, self.snapshot.clone());
        if heading == stored {
            return Ok(());
        }
        let dictionary = snapshot.dictionary();
        let name = dictionary.text(predicate.name);
        let types = |it: &Heading| Vec::from_iter(it.fields.iter().map(|field| field.declared));
        if let Some(heading) = heading.as_ref().filter(|it| it.is_typed())
            && stored.is_none_or(|stored| types(&stored) != types(heading))
        {
            for table in snapshot.definition(predicate)?.unwrap_or_default().facts {
                let format = table.format();
                table.scan(&mut |rows| {
                    Ok(check_types((name, heading), format, rows, dictionary)?)
                })?;
            }
        }
        let text = heading.map(|heading| heading.note_text());
        self.set_note(&Heading::note_name(name, predicate.arity), text.as_deref())
    }
}
