//! Just enough of Thrift's compact encoding to hold a file to the limits, before the library acts on what it says.

use crate::syntax::tables::piece::MAX_DEPTH;

const LIST: u8 = 9;
const STRUCT: u8 = 12;

struct Thrift<'a>(&'a [u8]);

/// How deep the schema in a footer nests. `None` if it is ill-formed.
pub(super) fn schema_depth(footer: &[u8]) -> Option<usize> {
    let (mut thrift, mut id, mut deepest) = (Thrift(footer), 0, 0);
    while let Some(kind) = thrift.field(&mut id)? {
        if id != 2 {
            thrift.skip(kind, 0)?;
            continue;
        }
        let (length, STRUCT) = (kind == LIST).then(|| thrift.list())?? else {
            return None;
        };
        // For each open group, how many of its children are still to come.
        let mut open: Vec<i64> = Vec::new();
        for _ in 0..length {
            while open.pop_if(|left| *left <= 0).is_some() {}
            open.last_mut().into_iter().for_each(|left| *left -= 1);
            open.push(thrift.number_in_struct(5)?);
            deepest = deepest.max(open.len());
        }
    }
    Some(deepest)
}

/// The unpacked size that a page's header states. Only its type comes before that.
pub(super) fn page_size(header: &[u8]) -> Option<i64> {
    let (mut thrift, mut id) = (Thrift(header), 0);
    loop {
        match thrift.field(&mut id)?? {
            _ if id == 2 => return thrift.signed(),
            kind => thrift.skip(kind, 0)?,
        }
    }
}

impl Thrift<'_> {
    fn byte(&mut self) -> Option<u8> {
        self.0.split_off_first().copied()
    }

    fn unsigned(&mut self) -> Option<u64> {
        let mut n = 0;
        for shift in (0..64).step_by(7) {
            let byte = self.byte()?;
            n |= u64::from(byte & 0x7F) << shift;
            if byte < 0x80 {
                return Some(n);
            }
        }
        None
    }

    fn signed(&mut self) -> Option<i64> {
        self.unsigned().map(|n| (n >> 1) as i64 ^ -((n & 1) as i64))
    }

    /// The type of the next field, unless the struct ends.
    fn field(&mut self, id: &mut i16) -> Option<Option<u8>> {
        let byte = self.byte()?;
        *id = match (byte >> 4, byte & 15) {
            (_, 0) => return Some(None),
            (0, _) => self.signed()? as i16,
            (step, _) => id.checked_add(step.into())?,
        };
        Some(Some(byte & 15))
    }

    /// Its length, and the type of its members.
    fn list(&mut self) -> Option<(u64, u8)> {
        let byte = self.byte()?;
        let length = if byte >> 4 == 15 {
            self.unsigned()?
        } else {
            (byte >> 4).into()
        };
        (length <= self.0.len() as u64).then_some((length, byte & 15))
    }

    /// Reads a struct, and gives one of its fields, or else 0.
    fn number_in_struct(&mut self, wanted: i16) -> Option<i64> {
        let (mut id, mut number) = (0, 0);
        while let Some(kind) = self.field(&mut id)? {
            match id == wanted {
                true => number = self.signed()?,
                false => self.skip(kind, 0)?,
            }
        }
        Some(number)
    }

    fn skip(&mut self, kind: u8, depth: usize) -> Option<()> {
        let length = match kind {
            _ if depth > MAX_DEPTH => return None,
            // A truth value lies in the type of its field.
            1 | 2 => 0,
            3 => 1,
            4..=6 => self.unsigned().map(|_| 0)?,
            7 => 8,
            8 => self.unsigned()?,
            LIST | 10 => match self.list()? {
                (length, 1 | 2) => length,
                (length, kind) => return (0..length).try_for_each(|_| self.skip(kind, depth + 1)),
            },
            STRUCT => {
                while let Some(kind) = self.field(&mut 0)? {
                    self.skip(kind, depth + 1)?;
                }
                0
            }
            13 => 16,
            _ => return None,
        };
        self.0.split_off(..usize::try_from(length).ok()?).map(drop)
    }
}
