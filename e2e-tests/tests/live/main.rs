//! The product on a real substrate-contracts-node.

mod faults;
mod operations;
mod tools;
