//! Some wallets limit a transaction's deposit to the net charge of its dry run. A race that shrinks
//! lowers that charge, but frees its deposit too late for the calls that came before.
//!
//! So a race is stored with padding, which keeps its size in a transaction that makes such calls.

use deferred_choice_machine::RaceState;
use ink::{
    prelude::{vec, vec::Vec},
    scale::{Decode, Encode, Error, Input, Output},
};

/// One race in storage.
pub struct Entry {
    pub race: RaceState,
    pub deposit: Deposit,
}

/// What a race locks beyond its own bytes.
#[derive(Clone, Copy, Default)]
pub struct Deposit {
    /// A call has failed, so the contract keeps a reserve until the race is removed.
    pub has_reserve: bool,
    /// The entry is padded to this size. It starts as the size that it was stored with.
    pub least_bytes: usize,
}

struct Counting<'a, O: ?Sized> {
    output: &'a mut O,
    bytes: usize,
}

impl<O: Output + ?Sized> Output for Counting<'_, O> {
    fn write(&mut self, bytes: &[u8]) {
        self.bytes = self.bytes.saturating_add(bytes.len());
        self.output.write(bytes);
    }
}

impl Encode for Entry {
    fn encode_to<O: Output + ?Sized>(&self, output: &mut O) {
        let mut counting = Counting { output, bytes: 0 };
        (&self.race, self.deposit.has_reserve).encode_to(&mut counting);
        // The padding's length counts too, or each store would add a byte. From 64 on it takes two.
        let missing = self.deposit.least_bytes.saturating_sub(counting.bytes);
        let length_bytes = if missing > 65 { 2 } else { 1 };
        vec![0u8; missing.saturating_sub(length_bytes)].encode_to(output);
    }
}

impl Decode for Entry {
    fn decode<I: Input>(input: &mut I) -> Result<Self, Error> {
        let least_bytes = input.remaining_len()?.unwrap_or(0);
        let (race, has_reserve, _padding): (_, _, Vec<u8>) = Decode::decode(input)?;
        Ok(Self { race, deposit: Deposit { has_reserve, least_bytes } })
    }
}

#[cfg(feature = "std")]
impl ink::scale_info::TypeInfo for Entry {
    type Identity = (RaceState, bool, Vec<u8>);

    fn type_info() -> ink::scale_info::Type {
        Self::Identity::type_info()
    }
}
