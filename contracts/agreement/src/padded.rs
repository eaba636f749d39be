//! The chain refunds a storage deposit to whoever signs the transaction that frees it. A keeper
//! could then gain the deposit that a launcher paid, by taking a step that makes an item smaller.
//!
//! So an item is padded, and never shrinks until whoever paid for it removes it.

use ink::{
    prelude::vec,
    scale::{Decode, Encode, Error, Input, Output},
};

#[derive(Default)]
pub struct Padded<T> {
    pub value: T,
    /// It is padded to this size, which starts as the size that it was stored with.
    pub least_bytes: usize,
}

impl<T: Encode> Encode for Padded<T> {
    fn encode_to<O: Output + ?Sized>(&self, output: &mut O) {
        let mut bytes = self.value.encode();
        bytes.resize(bytes.len().max(self.least_bytes), 0);
        output.write(&bytes);
    }
}

impl<T: Decode> Decode for Padded<T> {
    fn decode<I: Input>(input: &mut I) -> Result<Self, Error> {
        let least_bytes = input.remaining_len()?.unwrap_or(0);
        let value = T::decode(input)?;
        let padding_bytes = input.remaining_len()?.unwrap_or(0);
        input.read(&mut vec![0; padding_bytes])?;
        Ok(Self { value, least_bytes })
    }
}

#[cfg(feature = "std")]
impl<T: ink::scale_info::TypeInfo + 'static> ink::scale_info::TypeInfo for Padded<T> {
    type Identity = T::Identity;

    fn type_info() -> ink::scale_info::Type {
        T::type_info()
    }
}
