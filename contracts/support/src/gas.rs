//! The pallet charges by the byte for each Wasm function that a call enters. Optimisers merge a
//! function into its only caller, so every call would pay for the code of every message.
//!
//! This keeps such code in a function of its own. `docs/development.md` has what that saves.

/// Runs `body` as a Wasm function of its own, through a pointer that no optimiser can follow.
#[inline(always)]
pub fn out_of_line<T, F: FnOnce() -> T>(body: F) -> T {
    core::hint::black_box::<fn(F) -> T>(|body| body())(body)
}
