//! Reads a relation from JSON: an array of rows, each an array or an object, as is a record.

use serde_json::Value as Json;

use super::cell::clip;
use super::types::{Field, Sort};
use super::{NIL, RECORD, Schema, Transfer};
use crate::base::term::{Const, Dictionary, Rows};

impl Transfer {
    /// The rows, or what is wrong with them.
    pub fn read_json(&self, text: &str, dictionary: &Dictionary) -> Result<Rows, String> {
        let rows: Vec<Json> = serde_json::from_str(text).map_err(|error| error.to_string())?;
        let fields = &self.relation().fields;
        let mut tuples = Rows::new(fields.len());
        for (row, number) in rows.iter().zip(1..) {
            let tuple = self.schema.tuple(row, fields, dictionary);
            tuples.push(tuple.map_err(|fault| format!("row {number}: {fault}"))?);
        }
        Ok(tuples)
    }
}

impl Schema {
    /// The parser bounds the depth.
    fn tuple(
        &self,
        json: &Json,
        fields: &[Field],
        dictionary: &Dictionary,
    ) -> Result<Vec<Const>, String> {
        let read = |(at, field): (usize, &Field)| {
            let part = json.get(at).or_else(|| json.get(&field.name));
            let part = part
                .ok_or_else(|| format!("`{}` has no `{}`", clip(&json.to_string()), field.name))?;
            match (part, self.types.sort(field.of)) {
                (Json::Null, Sort::Record(_)) => Ok(dictionary.symbol(NIL)),
                (Json::Array(_) | Json::Object(_), Sort::Record(of)) => {
                    let values = self.tuple(part, self.types.record(of), dictionary)?;
                    Ok(dictionary.compound(dictionary.symbol(RECORD), &values))
                }
                (Json::String(text), _) => self.read_cell(field.of, text, dictionary),
                (Json::Number(number), _) => self.read_cell(
                    field.of,
                    number.to_string().trim_end_matches(".0"),
                    dictionary,
                ),
                _ => Err(format!(
                    "`{}` is no {}",
                    clip(&part.to_string()),
                    self.types.name(field.of)
                )),
            }
        };
        fields.iter().enumerate().map(read).collect()
    }
}
