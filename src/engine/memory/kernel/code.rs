//! The instructions of a kernel.

use crate::program::Fold;
use crate::program::builtin::{Bound, Builtin};

/// A register for one value. The step's constants are in the first ones.
pub(crate) type Reg = usize;
/// A register that points to a set, which is never empty.
pub(crate) type SetReg = usize;
/// A position in the list of hash tables that the kernel is run with.
pub(crate) type Index = usize;

/// A nest of loops and filters. Each instruction either goes on to the next, once or several times,
/// or rejects. The last one emits.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Kernel {
    pub constants: usize,
    pub registers: usize,
    pub sets: usize,
    /// The registers that take each group of the source.
    pub source: Group,
    pub code: Vec<Instr>,
    /// The target's key.
    pub key: Vec<Reg>,
    pub emit: Emit,
    /// The loops from this instruction on only look for a witness, and end at their first emit.
    pub witness: usize,
    /// The integers that are their own ids, if it has a built-in.
    pub inline: std::ops::Range<i64>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Group {
    /// One for each column of the key, if it is needed.
    pub key: Vec<Option<Reg>>,
    pub set: Option<SetReg>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Instr {
    Equal(Reg, Reg),
    /// Looks a key up.
    Find {
        index: Index,
        key: Vec<Reg>,
        set: SetReg,
    },
    /// Loops over the rows of a complete table that have a key. If `direct`, the key is its own number.
    Rows {
        runs: usize,
        direct: bool,
        key: Vec<Reg>,
        into: Vec<Option<Reg>>,
    },
    /// Loops over the tuples that have a key, but not those that later comparisons are sure to reject.
    Range(Ranging),
    /// Loops over a set.
    Members {
        set: SetReg,
        value: Reg,
    },
    /// Loops over the numbers of the groups that a chain lists under a key.
    Listed {
        chain: Chain,
        key: Vec<Reg>,
        number: Reg,
    },
    /// Reads the group with this number, which came from a chain.
    Group {
        index: Index,
        number: Reg,
        into: Group,
    },
    Contains {
        set: SetReg,
        value: Reg,
    },
    Intersect {
        a: SetReg,
        b: SetReg,
        into: SetReg,
    },
    /// Takes away the set of a key, if there is one.
    Subtract {
        set: SetReg,
        index: Index,
        key: Vec<Reg>,
        into: SetReg,
    },
    /// Takes away one value.
    Without {
        set: SetReg,
        value: Reg,
        into: SetReg,
    },
    /// Rejects if the `given` pairs are equal and the key is there, with `member` in its set.
    Absent {
        given: Vec<(Reg, Reg)>,
        index: Index,
        key: Vec<Reg>,
        member: Option<Reg>,
    },
    /// Loops over the solutions. Each argument is an input or an output.
    Builtin {
        builtin: Builtin,
        args: Vec<(Reg, bool)>,
    },
    Fold(Folding),
}

/// The hash table of a chain's keys, the position of its lists, and the view whose groups those number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Chain {
    pub keys: Index,
    pub lists: usize,
    pub view: Index,
}

/// A look-up in an index whose runs are in order.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Ranging {
    pub ordered: usize,
    pub key: Vec<Reg>,
    /// Each with the registers of its comparison's arguments.
    pub bounds: Vec<(Bound, Vec<Reg>)>,
    pub into: Vec<Option<Reg>>,
}

/// A fold over the tuples that have a key.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Folding {
    pub fold: Fold,
    /// The values that it knows, in the order of their columns.
    pub inputs: Vec<Reg>,
    pub tuples: Folded,
    pub result: Reg,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Folded {
    /// Runs by the inputs, with one column: the folded one, if there is any.
    Runs(usize),
    Groups {
        index: Index,
        key: Vec<Reg>,
        /// If `index` is that of a chain.
        chain: Option<Chain>,
        /// A value that the carried column must have.
        member: Option<Reg>,
        /// The position of the folded value in the view's key; `None` for the carried column.
        value: Option<usize>,
    },
}

/// What goes into the set of the target's key.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) enum Emit {
    /// The target carries no column.
    #[default]
    Nothing,
    Value(Reg),
    Set(SetReg),
}

impl Kernel {
    pub fn loops_over_source(&self) -> bool {
        let loops = |instr: &Instr| matches!(*instr, Instr::Members { set, .. } if Some(set) == self.source.set);
        self.code.iter().any(loops)
    }
}
