//! Native kernels.
use super::*;
use crate::table::*;
#[derive(Default)]
pub(crate) struct Kernels;
pub(crate) struct Native;
impl Kernels {
    pub fn native(&self, _: &Kernel) -> Option<(std::sync::Arc<Native>, bool)> {
        None
    }
    pub fn listing(&self, _: &Kernel) -> String {
        String::new()
    }
}
impl Native {
    pub fn run(
        &self,
        w: &mut Worker,
        t: Task<'_>,
        b: Batch<'_>,
        g: &mut Groups,
    ) -> Result<(), Halt> {
        w.interpret(t, b, g)
    }
}
