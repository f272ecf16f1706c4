//! What a random sample tells of a table.
//!
//! By the birthday paradox, a few times the square root of the tuples is enough to see how often two
//! of them share a key. That serves any set of columns, so it sees their correlation too.

use ahash::AHashMap;
use smallvec::SmallVec;

use super::groups::{Batch, Groups};
use super::set::Set;
use super::view::project;
use crate::base::term::{Const, Dictionary, Rows};
use crate::plan::statistics::{Matches, Spread};

/// No sum of a few hundred integers below this can overflow.
const MODEST: u64 = 1 << 53;

#[derive(Default)]
pub(crate) struct Survey {
    sample: Rows,
    /// The size of the table when the sample was taken.
    tuples: u64,
    spreads: AHashMap<SmallVec<[usize; 4]>, Spread>,
    /// By how much a random tuple's set is larger than the mean.
    skew: Option<f64>,
    integral: AHashMap<usize, bool>,
}

impl Survey {
    pub fn rows_for(tuples: u64) -> usize {
        (4 * tuples.isqrt() as usize).max(128)
    }

    pub fn new(sample: Rows, tuples: u64) -> Survey {
        Survey {
            sample,
            tuples,
            ..Survey::default()
        }
    }

    /// Forgets what it knows if the table has grown or shrunk severalfold.
    pub fn update(&mut self, tuples: u64) -> &mut Survey {
        if !(tuples / 3..=tuples.saturating_mul(3)).contains(&self.tuples) || self.tuples == 0 {
            *self = Survey::new(Rows::default(), tuples);
        }
        self
    }

    /// Takes a sample, of the size that is passed, when it is first needed.
    pub fn sampled(&mut self, tuples: u64, take: impl FnOnce(usize) -> Rows) -> &mut Survey {
        if self.sample.is_empty() {
            *self = Survey::new(take(Survey::rows_for(tuples)), tuples);
        }
        self
    }

    /// The spread over the key of some groups. Their sets tell it, with no sample.
    pub fn spread_of_groups(&mut self, batch: Batch<'_>, tuples: u64) -> Spread {
        let mean = (tuples as f64 / batch.len as f64).max(1.0);
        let squares = || {
            batch
                .sets
                .iter()
                .map(|set| (set.len() as f64).powi(2))
                .sum::<f64>()
        };
        let skew = self
            .skew
            .get_or_insert_with(|| (squares() / tuples as f64 / mean).max(1.0));
        Spread {
            keys: batch.len.max(1) as f64,
            crowd: mean * *skew,
        }
    }

    /// The same as [`Survey::measure`], remembered, for a table that now has so many tuples.
    pub fn spread(&mut self, columns: &[usize], tuples: u64) -> Spread {
        let known = self.spreads.get(columns).copied();
        let spread = known.unwrap_or_else(|| self.measure(columns));
        self.spreads
            .extend(known.is_none().then(|| (columns.into(), spread)));
        let growth = (tuples.max(1) as f64 / self.tuples.max(1) as f64).sqrt();
        Spread {
            keys: (spread.keys * growth).clamp(1.0, tuples.max(1) as f64),
            crowd: (spread.crowd * growth).max(1.0),
        }
    }

    /// The keys are Chao and Lin's estimate, from those that were seen once and twice.
    pub fn measure(&self, columns: &[usize]) -> Spread {
        let mix = |hash: u64, cell: Const| {
            (hash.rotate_left(29) ^ u64::from(cell.bits())).wrapping_mul(GOLDEN)
        };
        let hash = |row: &[Const]| columns.iter().map(|&column| row[column]).fold(0, mix);
        let mut hashes: Vec<u64> = self.sample.iter().map(hash).collect();
        hashes.sort_unstable();
        let (mut seen, mut once, mut twice, mut pairs) = (0.0, 0.0, 0.0, 0.0);
        for count in hashes.chunk_by(u64::eq).map(<[u64]>::len) {
            seen += 1.0;
            once += f64::from(count == 1);
            twice += f64::from(count == 2);
            pairs += (count * (count - 1)) as f64;
        }
        let (taken, tuples) = (hashes.len().max(1) as f64, self.tuples.max(1) as f64);
        let unseen = once * once / (2.0 * twice + once * taken / (tuples - taken));
        Spread {
            keys: (seen + if unseen.is_finite() { unseen } else { 0.0 }).clamp(1.0, tuples),
            crowd: 1.0 + pairs * (tuples - 1.0) / (taken * (taken - 1.0)).max(1.0),
        }
    }

    /// The share of the tuples that have these values. Values that the sample missed are rare.
    pub fn share(&mut self, columns: &[usize], values: &[Const]) -> f64 {
        let has = |row: &&[Const]| {
            columns
                .iter()
                .zip(values)
                .all(|(&at, &value)| row[at] == value)
        };
        let taken = self.sample.len().max(1) as f64;
        match self.sample.iter().filter(has).count() {
            0 => (0.5 / taken).min(self.spread(columns, self.tuples).keys.recip()),
            found => found as f64 / taken,
        }
    }

    /// This one goes through the whole table, once.
    pub fn is_integral(
        &mut self,
        batch: Batch<'_>,
        carried: Option<usize>,
        column: usize,
        dictionary: &Dictionary,
    ) -> bool {
        let is_modest = |id| {
            dictionary
                .integer(id)
                .is_some_and(|n| n.unsigned_abs() < MODEST)
        };
        let holds = |group: usize| {
            let mut all = true;
            match position(carried, column) {
                Some(at) => all = is_modest(batch.key(group)[at]),
                None => batch.sets[group].each(|member| all &= is_modest(Const::from_bits(member))),
            }
            all
        };
        *self
            .integral
            .entry(column)
            .or_insert_with(|| (0..batch.len).all(holds))
    }
}

const GOLDEN: u64 = 0x9E37_79B9_7F4A_7C15;

/// Where a column is in the key, unless it is the carried one.
fn position(carried: Option<usize>, column: usize) -> Option<usize> {
    (carried != Some(column)).then(|| column - usize::from(carried.is_some_and(|it| it < column)))
}

/// About `most` numbers below `total`, ascending and always the same.
fn ranks(total: u64, most: usize) -> Vec<u64> {
    if total <= most as u64 {
        return (0..total).collect();
    }
    let mut random = fastrand::Rng::with_seed(total);
    let miss = (-(most as f64) / total as f64).ln_1p();
    let mut gap = || ((1.0 - random.f64()).ln() / miss) as u64;
    let ranks = std::iter::successors(Some(gap()), |rank| Some(rank + 1 + gap()));
    ranks.take_while(|&rank| rank < total).collect()
}

fn nth_member(block: u32, bits: u32, nth: u64) -> Const {
    let rest = (0..nth).fold(bits, |bits, _| bits & (bits - 1));
    Const::from_bits(block * 32 + rest.trailing_zeros())
}

/// Picks tuples by their ranks, out of groups that go by in order.
struct Picker {
    ranks: Vec<u64>,
    passed: u64,
    carried: Option<usize>,
    rows: Rows,
}

impl Picker {
    fn new(ranks: Vec<u64>, width: usize, carried: Option<usize>) -> Picker {
        Picker {
            ranks,
            passed: 0,
            carried,
            rows: Rows::new(width + usize::from(carried.is_some())),
        }
    }

    fn pass(&mut self, key: &[Const], set: &Set) {
        let (mut first, mut next) = (self.passed, self.next());
        self.passed += set.len();
        if next >= self.passed {
            return;
        }
        let (before, after) = key.split_at(self.carried.unwrap_or(0));
        set.each_block(|number, bits| {
            let end = first + u64::from(bits.count_ones());
            while next < end {
                let member = nth_member(number, bits, next - first);
                let (before, after) = (before.iter().copied(), after.iter().copied());
                (self.rows).push(before.chain(self.carried.map(|_| member)).chain(after));
                next = self.next();
            }
            first = end;
        });
    }

    /// The rank of the next tuple to pick.
    fn next(&self) -> u64 {
        self.ranks
            .get(self.rows.len())
            .map_or(u64::MAX, |&rank| rank)
    }
}

/// About `most` of the `total` tuples of some batches, at random.
pub(crate) fn sample(
    batches: &[Batch<'_>],
    carried: Option<usize>,
    total: u64,
    most: usize,
) -> Rows {
    let width = batches.first().map_or(0, |batch| batch.width);
    let mut picker = Picker::new(ranks(total, most), width, carried);
    for batch in batches {
        if carried.is_some() {
            (0..batch.len).for_each(|group| picker.pass(batch.key(group), &batch.sets[group]));
            continue;
        }
        let first = picker.passed;
        picker.passed += batch.len as u64;
        while let Some(rank) = Some(picker.next()).filter(|&rank| rank < picker.passed) {
            picker
                .rows
                .push(batch.key((rank - first) as usize).iter().copied());
        }
    }
    picker.rows
}

/// The tuples of a batch that match a few keys. It is the keys that are indexed.
pub(crate) fn matches(
    batch: Batch<'_>,
    carried: Option<usize>,
    columns: &[usize],
    keys: &Rows,
    most: usize,
) -> Matches {
    let member = columns.iter().position(|&column| Some(column) == carried);
    let places = columns.iter().enumerate();
    let places: Vec<_> = places
        .filter_map(|(at, &column)| Some((at, position(carried, column)?)))
        .collect();
    let (mut index, mut key) = (Groups::new(places.len()), Vec::new());
    key.extend(
        keys.iter()
            .flat_map(|row| places.iter().map(|&(at, _)| row[at])),
    );
    // Most probes miss, and in a table that is nearly empty they do so without a branch going wrong.
    index.reserve(8 * keys.len());
    index.update(&key, keys.len(), |number, set| set.insert(number as u32));
    let (mut found, positions) = (Vec::new(), Vec::from_iter(places.iter().map(|&(_, at)| at)));
    for start in (0..batch.len).step_by(Groups::STRIDE) {
        let stride = batch.slice(start..batch.len.min(start + Groups::STRIDE));
        key.resize(stride.len * positions.len(), Const::NIL);
        project(stride.keys, stride.width, &positions, &mut key);
        for at in 0..stride.len {
            let own = match positions.len() {
                1 => index.find(&[key[at]]),
                width => index.find(&key[at * width..][..width]),
            };
            found.extend(own.map(|numbers| (start + at, numbers)));
        }
    }
    // Where each of these groups meets many keys, some of them speak for all.
    let meetings: u64 = found.iter().map(|(_, numbers)| numbers.len()).sum();
    let is_few = member.is_none() && found.len() <= most;
    let scale = if is_few {
        1
    } else {
        (meetings / (batch.len + 8 * most) as u64).max(1)
    };
    let found = found.iter().step_by(scale as usize);
    // The keys that a group meets, and how many tuples it has for each.
    let meet = |&(group, numbers): &(usize, &Set), met: &mut Vec<u32>| {
        met.clear();
        numbers.each(|number| {
            let value = member.map(|at| keys.row(number as usize)[at].bits());
            met.extend(
                value
                    .is_none_or(|it| batch.sets[group].contains(it))
                    .then_some(number),
            );
        });
        batch
            .sets
            .get(group)
            .filter(|_| member.is_none())
            .map_or(1, Set::len)
    };
    let (mut met, mut blocks) = (Vec::new(), Vec::new());
    let sizes = Vec::from_iter(
        found
            .clone()
            .map(|it| meet(it, &mut met) * met.len() as u64),
    );
    let total: u64 = sizes.iter().sum();
    let mut matches = Matches {
        total: total * scale,
        rows: Rows::new(batch.width + usize::from(carried.is_some())),
        keys: Vec::new(),
    };
    let (mut ranks, mut passed) = (ranks(total, most).into_iter().peekable(), 0);
    for (meeting @ &(group, _), size) in found.zip(sizes) {
        let first = passed;
        passed += size;
        if ranks.peek().is_none_or(|&rank| rank >= passed) {
            continue;
        }
        let each = meet(meeting, &mut met);
        blocks.clear();
        if let Some(set) = batch.sets.get(group).filter(|_| member.is_none()) {
            let mut end = 0;
            set.each_block(|number, bits| {
                end += u64::from(bits.count_ones());
                blocks.push((number, bits, end));
            });
        }
        let (before, after) = batch.key(group).split_at(carried.unwrap_or(0));
        while let Some(rank) = ranks.next_if(|&rank| rank < passed) {
            let number = met[((rank - first) / each) as usize] as usize;
            let nth = (rank - first) % each;
            let block = blocks.get(blocks.partition_point(|block| block.2 <= nth));
            let own = block.map(|&(number, bits, end)| {
                nth_member(number, bits, u64::from(bits.count_ones()) + nth - end)
            });
            let value = member.map(|at| keys.row(number)[at]).or(own);
            matches
                .rows
                .push(before.iter().chain(&value).chain(after).copied());
            matches.keys.push(number);
        }
    }
    matches
}
