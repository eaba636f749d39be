//! A part of the terms is decoded to be checked, and then hashed, stored and returned as it came.
//! Encoding it again would add 5 KB to the contract, so it keeps its bytes.

use deferred_choice_agreement::terms::TermsPart;
use ink::{
    prelude::vec::Vec,
    scale::{Decode, Encode, Error, Input, Output},
};

pub struct EncodedPart {
    pub part: TermsPart,
    pub bytes: Vec<u8>,
}

/// An input that keeps all that is read from it.
struct Keeping<'a, I> {
    input: &'a mut I,
    bytes: Vec<u8>,
}

impl<I: Input> Input for Keeping<'_, I> {
    fn remaining_len(&mut self) -> Result<Option<usize>, Error> {
        self.input.remaining_len()
    }

    fn read(&mut self, into: &mut [u8]) -> Result<(), Error> {
        self.input.read(into).map(|()| self.bytes.extend_from_slice(into))
    }
}

impl Decode for EncodedPart {
    fn decode<I: Input>(input: &mut I) -> Result<Self, Error> {
        let mut keeping = Keeping { input, bytes: Vec::new() };
        let part = TermsPart::decode(&mut keeping)?;
        Ok(Self { part, bytes: keeping.bytes })
    }
}

impl Encode for EncodedPart {
    fn encode_to<O: Output + ?Sized>(&self, output: &mut O) {
        output.write(&self.bytes);
    }
}

#[cfg(feature = "std")]
impl ink::scale_info::TypeInfo for EncodedPart {
    type Identity = TermsPart;

    fn type_info() -> ink::scale_info::Type {
        TermsPart::type_info()
    }
}
