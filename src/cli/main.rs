//! The `earlog` command.

fn main() {}
