//! Steps as plans print them.
