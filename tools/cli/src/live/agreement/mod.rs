//! An agreement outlives the command that launched it. These are the commands that show it, send it
//! messages and take its money out.

pub mod arguments;
