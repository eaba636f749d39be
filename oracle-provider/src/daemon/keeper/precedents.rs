//! A public node allows one request a second, and a thousand choices or agreements can fall due
//! together. So the result of one dry run serves all calls of the same shape, for a few blocks.

use deferred_choice_client::{Margin, Weight};

/// Where a call's gas limit comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Estimate {
    Own,
    /// From the dry run of another call with the same shape.
    Shared,
}

impl Estimate {
    /// The gas limit for a call whose dry run required `gas`.
    pub fn gas_limit(self, margin: Margin, gas: Weight) -> Weight {
        margin.over(match self {
            Self::Own => gas,
            // Calls of one shape still differ a little, in the size of their state for example.
            Self::Shared => Margin::Close.over(gas),
        })
    }
}

/// The recent dry runs that succeeded, each with the block that it ran in.
pub struct Precedents<Shape, Trial>(Vec<(u64, Shape, Trial)>);

impl<Shape, Trial> Default for Precedents<Shape, Trial> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<Shape: PartialEq, Trial: Copy> Precedents<Shape, Trial> {
    pub fn add(&mut self, block: u64, shape: Shape, trial: Trial) {
        self.0.push((block, shape, trial));
    }

    /// Forgets the dry runs that did not see all that is final by now.
    pub fn expire(&mut self, finalized: u64) {
        self.0.retain(|(block, ..)| *block >= finalized);
    }

    pub fn find(&self, shape: &Shape) -> Option<Trial> {
        self.0.iter().find(|it| it.1 == *shape).map(|it| it.2)
    }

    /// Forgets all of them, because a call that relied on one has failed.
    pub fn clear(&mut self) {
        self.0.clear();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_dry_run_serves_its_own_shape_until_a_later_block_is_final() {
        let mut precedents = Precedents::default();
        precedents.add(7, "timer", 100);
        precedents.expire(7);
        assert_eq!((precedents.find(&"timer"), precedents.find(&"condition")), (Some(100), None));
        precedents.expire(8);
        assert_eq!(precedents.find(&"timer"), None);
    }
}
