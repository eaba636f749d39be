//! The product on a real substrate-contracts-node.

mod all_variants;
mod brief_condition;
mod chains;
mod command_line;
mod custody;
mod faults;
mod foreign_code;
mod keeper;
mod launch;
mod max_age;
mod operations;
mod operator;
mod pool;
mod public_nodes;
mod race;
mod readings;
mod refined;
mod released;
mod standbys;
mod survey;
mod terms;
mod tools;
mod user;
