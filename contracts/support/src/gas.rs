//! The pallet charges by the byte for each Wasm function that a call enters. Optimisers merge a
//! function into its only caller, so every call would pay for the code of every message.
//!
//! These keep such code in functions of its own. `docs/evaluation.md` has what each use saves.

use ink::scale::{Decode, Encode, Error, Input};

/// Runs `body` as a Wasm function of its own, through a pointer that no optimiser can follow.
#[inline(always)]
pub fn out_of_line<T, F: FnOnce() -> T>(body: F) -> T {
    core::hint::black_box::<fn(F) -> T>(|body| body())(body)
}

/// A message's argument that is decoded [out of line](out_of_line). It is described as a `T`.
#[derive(Encode)]
#[codec(crate = ink::scale)]
pub struct Apart<T>(pub T);

impl<T: Decode> Decode for Apart<T> {
    fn decode<I: Input>(input: &mut I) -> Result<Self, Error> {
        out_of_line(|| T::decode(input).map(Self))
    }
}

#[cfg(feature = "std")]
impl<T: ink::scale_info::TypeInfo + 'static> ink::scale_info::TypeInfo for Apart<T> {
    type Identity = T::Identity;

    fn type_info() -> ink::scale_info::Type {
        T::type_info()
    }
}
