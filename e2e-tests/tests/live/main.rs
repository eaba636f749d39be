//! The product on a real substrate-contracts-node.

mod brief_condition;
mod chains;
mod course;
mod faults;
mod foreign_code;
mod max_age;
mod operations;
mod released;
mod standbys;
mod tools;
