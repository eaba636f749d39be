//! Many instances share their terms, and large terms do not fit one call. So terms are stored once,
//! part by part, under their hash. Whoever has the next parts may upload them, and nobody can
//! change or remove them.

use crate::encoded::EncodedPart;
use deferred_choice_agreement::{
    messages::Upload,
    terms::{TermsHash, TermsPart, END_OF_TERMS, MAX_VARIABLES_PER_UPLOAD},
    AgreementError::*,
    Outline, Result,
};
use deferred_choice_interfaces::{series::Inspection, AccountId};
use deferred_choice_support::{require, Stored};
use ink::{env::hash::Blake2x256, prelude::vec::Vec, scale::Encode, storage::Mapping};

/// A reply has 16 KiB, and the largest part fits this.
const REPLY_BYTES: usize = 15 * 1024;

/// Each part that is read takes 10 KB of proof.
const PARTS_PER_REPLY: usize = 64;

#[ink::storage_item]
#[derive(Debug, Default)]
pub struct Library {
    /// What the parts so far add up to, and the hash of those that are still to come.
    outlines: Mapping<TermsHash, Stored<(Outline, TermsHash)>>,
    parts: Mapping<(TermsHash, u16), Stored<EncodedPart>>,
}

impl Library {
    fn outline(&self, terms: TermsHash) -> (Outline, TermsHash) {
        self.outlines.get(terms).map_or((Outline::default(), terms), |stored| stored.0)
    }

    pub fn uploaded(&self, terms: TermsHash) -> Upload {
        let (outline, rest) = self.outline(terms);
        let parts = outline.parts();
        if rest == END_OF_TERMS && outline.is_complete() {
            Upload::Sealed { parts }
        } else {
            Upload::Partial { parts }
        }
    }

    /// The outline of terms that are all there.
    pub fn sealed(&self, terms: TermsHash) -> Result<Outline> {
        let (outline, rest) = self.outline(terms);
        require(rest == END_OF_TERMS && outline.is_complete(), UnknownTerms).map(|()| outline)
    }

    pub fn part(&self, terms: TermsHash, position: u16) -> Option<TermsPart> {
        self.parts.get((terms, position)).map(|stored| stored.0.part)
    }

    /// The parts from `from` on that fit one reply.
    pub fn parts(&self, terms: TermsHash, from: u16) -> Vec<EncodedPart> {
        let (mut parts, mut bytes) = (Vec::new(), 0usize);
        for position in (from..u16::MAX).take(PARTS_PER_REPLY) {
            let Some(Stored(part)) = self.parts.get((terms, position)) else { break };
            bytes = bytes.saturating_add(part.bytes.len());
            if bytes > REPLY_BYTES {
                break;
            }
            parts.push(part);
        }
        parts
    }

    /// Checks and stores the next parts. `inspect` asks an oracle what it is.
    pub fn upload(
        &mut self,
        terms: TermsHash,
        (parts, rest): (Vec<EncodedPart>, TermsHash),
        inspect: &dyn Fn(AccountId) -> Result<Option<Inspection>>,
    ) -> Result<Upload> {
        let ((mut outline, expected), mut hash) = (self.outline(terms), rest);
        for part in parts.iter().rev() {
            let bytes = (part, hash).encode();
            ink::env::hash_bytes::<Blake2x256>(&bytes, &mut hash);
        }
        require(hash == expected && !parts.is_empty(), WrongParts)?;
        let variables = parts.iter().filter(|it| matches!(it.part, TermsPart::Variable(_)));
        require(variables.count() <= MAX_VARIABLES_PER_UPLOAD, TooManyVariablesToVet)?;
        for part in parts {
            let oracle =
                if let TermsPart::Variable(it) = &part.part { inspect(it.oracle)? } else { None };
            let position = outline.parts();
            outline.add(&part.part, part.bytes.len(), oracle)?;
            self.parts.insert((terms, position), &Stored(part));
        }
        require(outline.is_complete() == (rest == END_OF_TERMS), WrongParts)?;
        self.outlines.insert(terms, &Stored((outline, rest)));
        Ok(self.uploaded(terms))
    }
}
