//! Decoding that only those calls pay for that need it.

use crate::out_of_line;
use scale::{Decode, Encode, Error, Input};

/// A `T` that is decoded [out of line](out_of_line). It is encoded and described as a `T`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Encode)]
pub struct Apart<T>(pub T);

impl<T: Decode> Decode for Apart<T> {
    fn decode<I: Input>(input: &mut I) -> Result<Self, Error> {
        out_of_line(|| T::decode(input).map(Self))
    }
}

#[cfg(feature = "std")]
impl<T: scale_info::TypeInfo + 'static> scale_info::TypeInfo for Apart<T> {
    type Identity = T::Identity;

    fn type_info() -> scale_info::Type {
        T::type_info()
    }
}
