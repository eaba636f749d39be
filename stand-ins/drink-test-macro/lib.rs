//! Empty on purpose. drink depends on its test macros even with its `macros` feature off, and
//! they would have every test build compile a contract builder and Binaryen.
