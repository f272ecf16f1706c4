//! Ground lists.

use super::{Const, Dictionary, Value};

impl Dictionary {
    /// The items of a proper list.
    pub fn items(&self, mut list: Const) -> Option<Vec<Const>> {
        let mut items = Vec::new();
        while let Value::Compound(Const::CONS, &[item, rest]) = self.value(list) {
            items.push(item);
            list = rest;
        }
        (list == Const::NIL).then_some(items)
    }

    pub fn list(&self, items: impl IntoIterator<Item = Const>) -> Const {
        let cell = |rest, item| self.compound(Const::CONS, &[item, rest]);
        Vec::from_iter(items).into_iter().rfold(Const::NIL, cell)
    }
}
