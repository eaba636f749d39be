//! Listing every move by hand would miss some. So moves are written as if they were random, and
//! these dice fall every possible way in turn.

use std::ops::ControlFlow;

/// Code that picks with these and is run again after each [`next_throw`](Self::next_throw) takes
/// every path once. Without that call, each pick is the first option.
#[derive(Default)]
pub struct Dice {
    /// Each pick of this throw, with the number of its options.
    picks: Vec<(usize, usize)>,
    position: usize,
}

impl Dice {
    /// A number below `count`, which must be above zero.
    pub fn below(&mut self, count: usize) -> usize {
        if self.position == self.picks.len() {
            self.picks.push((0, count));
        }
        self.position += 1;
        self.picks[self.position - 1].0
    }

    pub fn one_of<T: Copy>(&mut self, options: &[T]) -> T {
        options[self.below(options.len())]
    }

    pub fn flip(&mut self) -> bool {
        self.one_of(&[false, true])
    }

    pub fn next_throw(&mut self) -> ControlFlow<()> {
        self.position = 0;
        while let Some((pick, count)) = self.picks.pop() {
            if pick + 1 < count {
                self.picks.push((pick + 1, count));
                return ControlFlow::Continue(());
            }
        }
        ControlFlow::Break(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_path_is_taken_once() {
        let (mut dice, mut paths) = (Dice::default(), Vec::new());
        loop {
            let first = dice.below(3);
            paths.push((first, dice.below(first + 1)));
            if dice.next_throw().is_break() {
                break;
            }
        }
        assert_eq!(paths, [(0, 0), (1, 0), (1, 1), (2, 0), (2, 1), (2, 2)]);
    }
}
