//! From rules to steps. Nothing here holds a tuple or loads one: statistics go in, steps come out.
//!
//! Planning has two levels. The first is Porter's: shapes are unified in a `draft`, and `demand`
//! selects each literal that must be called. That leaves `join`s, each a conjunction over tables with
//! no order. The second level gives a join an `order` for each table whose new tuples can drive it,
//! and a `pipeline` of steps that follows the order. The second level may be done again at any time,
//! since no answer depends on it.

pub(crate) mod cache;
pub(crate) mod demand;
pub(crate) mod draft;
pub(crate) mod eligible;
pub(crate) mod join;
pub(crate) mod order;
pub(crate) mod outlook;
pub(crate) mod pipeline;
pub(crate) mod seek;
pub(crate) mod shape;
pub(crate) mod statistics;
pub(crate) mod step;
pub(crate) mod subsumption;
#[cfg(test)]
mod tests;
