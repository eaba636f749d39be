//! The product on a real substrate-contracts-node.

mod agreement_commands;
mod agreement_commands_each;
mod agreement_keeper;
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
