//! A compact balance that is cheap to decode.

use crate::Balance;
use scale::{Compact, Decode, Encode, EncodeAsRef, Error, Input, Output};

/// Encoded as `Compact<u128>`, whose own decoder is a kilobyte that every step would enter. This
/// one also takes a number that is longer than it needs to be, so it is only for what we store.
#[derive(Clone, Copy)]
pub struct Lean(Balance);

impl Encode for Lean {
    fn encode_to<O: Output + ?Sized>(&self, output: &mut O) {
        Compact(self.0).encode_to(output)
    }
}

impl Decode for Lean {
    fn decode<I: Input>(input: &mut I) -> Result<Self, Error> {
        let (first, mut bytes) = (input.read_byte()?, [0; size_of::<Balance>()]);
        let (place, shift) = match first & 3 {
            3 => (0..usize::from(first >> 2).saturating_add(4), 0),
            mode => (1..1 << mode, 2),
        };
        bytes[0] = first;
        input.read(bytes.get_mut(place).ok_or("a balance is too long")?)?;
        Ok(Self(Balance::from_le_bytes(bytes) >> shift))
    }
}

impl EncodeAsRef<'_, Balance> for Lean {
    type RefType = Self;
}

impl From<&Balance> for Lean {
    fn from(balance: &Balance) -> Self {
        Self(*balance)
    }
}

impl From<Lean> for Balance {
    fn from(lean: Lean) -> Self {
        lean.0
    }
}
