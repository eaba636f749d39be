//! ink! decodes the arguments of all messages in one Wasm function, and the pallet charges every
//! call for each byte of that. So the larger arguments are decoded in functions of their own.

use deferred_choice_support::out_of_line;
use ink::{
    prelude::boxed::Box,
    scale::{Decode, Encode, Error, Input},
};

/// An argument that is encoded and described as a `T`. The box spares the dispatcher a copy.
#[derive(Encode)]
#[codec(crate = ink::scale)]
pub struct Apart<T>(pub Box<T>);

impl<T: Decode> Decode for Apart<T> {
    fn decode<I: Input>(input: &mut I) -> Result<Self, Error> {
        out_of_line(|| T::decode(input).map(Box::new).map(Self))
    }
}

#[cfg(feature = "std")]
impl<T: ink::scale_info::TypeInfo + 'static> ink::scale_info::TypeInfo for Apart<T> {
    type Identity = T::Identity;

    fn type_info() -> ink::scale_info::Type {
        T::type_info()
    }
}
