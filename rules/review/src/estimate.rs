//! An expression's value depends on the run. An estimate says what it can be in a world, whether it
//! can fail there, and which party's number would be the cause.

use crate::{
    arithmetic::{self, Computed, MILLISECOND, mirrored, opposite, satisfying},
    range::{Range, join_all},
    setting::Setting,
    tree::Node,
    world::{Assumption, Sources, World},
};
use deferred_choice_agreement::{
    Number,
    expression::{Comparison, Operation},
};

/// A product overflows only with a factor above this, which is 10¹⁰.
const HUGE: u128 = 10u128.pow(28);

/// The work of a plain operation, and of a product or quotient at one pair of ends.
const OPERATION_WORK: usize = 8;
const PRODUCT_WORK: usize = 60;

#[derive(Clone, Default)]
pub struct Estimate {
    /// Its values where it does not fail. `None` if it always does.
    pub range: Option<Range>,
    pub sources: Sources,
    pub may_fail: bool,
    /// Whether it may fail for another cause than an oracle's value that is too large.
    pub may_fail_itself: bool,
    /// A bit for each party whose number can make it fail.
    pub culprits: u16,
    /// What follows if it is false, and if it is true.
    pub implies: [Vec<Assumption>; 2],
}

impl Estimate {
    /// Whether it can be so, as a test.
    pub fn can_be(&self, truth: bool) -> bool {
        self.range.is_some_and(|it| if truth { it != Range::ZERO } else { it.contains(0) })
    }

    /// Keeps its values up to `max`, and has it fail for the others.
    pub fn fail_above(&mut self, max: i128) {
        if self.range.is_some_and(|range| range.max > max) {
            self.range = self.range.and_then(|range| range.intersect(Range::at_most(max)));
            self.fail_by(self.sources.parties);
        }
    }

    pub fn fail_by(&mut self, culprits: u16) {
        (self.may_fail, self.may_fail_itself) = (true, true);
        self.culprits |= culprits;
    }

    /// Takes over the sources and the failures of an operand.
    pub fn absorb(&mut self, operand: &Self) {
        self.sources = self.sources.union(operand.sources);
        self.may_fail |= operand.may_fail;
        self.may_fail_itself |= operand.may_fail_itself;
        self.culprits |= operand.culprits;
    }

    fn set_truth(&mut self, can_be_false: bool, can_be_true: bool) {
        self.range = Range::new(Number::from(!can_be_false).0, Number::from(can_be_true).0);
    }
}

pub struct Estimator<'a> {
    pub setting: &'a Setting<'a>,
    pub world: &'a World,
    /// What the tests around the present operation have shown.
    assumed: Vec<Assumption>,
    /// Whether it has come upon a variable, which needs a reading.
    pub has_read: bool,
}

impl<'a> Estimator<'a> {
    pub fn new(setting: &'a Setting<'a>, world: &'a World) -> Self {
        Self { setting, world, assumed: Vec::new(), has_read: false }
    }

    pub fn estimate(&mut self, node: Node) -> Estimate {
        self.setting.spend(OPERATION_WORK + self.assumed.len() / 4);
        match (node.operation(), &node.operands()[..]) {
            (leaf, []) => self.leaf(leaf),
            (Operation::If, &[test, yes, no]) => self.choose(test, [no, yes]),
            (Operation::And, &[left, right]) => self.connect(left, true, right),
            (Operation::Or, &[left, right]) => self.connect(left, false, right),
            (Operation::Compare(it), &[left, right]) => self.compare(left, it, right),
            (Operation::Not, &[operand]) => {
                let mut result = self.test(operand);
                result.set_truth(result.can_be(true), result.can_be(false));
                result.implies.reverse();
                result
            }
            (operation, operands) => {
                let operands: Vec<_> = operands.iter().map(|it| self.estimate(*it)).collect();
                match operation {
                    Operation::Median(_) => median(&operands),
                    _ => self.calculate(operation, &operands),
                }
            }
        }
    }

    /// Estimates an expression whose truth matters.
    pub fn test(&mut self, node: Node) -> Estimate {
        let mut result = self.estimate(node);
        if let Some(range) = result.range.filter(|_| can_narrow(node)) {
            let assume =
                |range: Option<Range>| Vec::from_iter(range.map(|it| (node.operation(), it)));
            result.implies = [assume(Some(Range::ZERO)), assume(range.without(0))];
        }
        result
    }

    /// Does `work` on the runs in which `test` is so. `None` if it never is.
    pub fn given<T>(
        &mut self,
        test: &Estimate,
        truth: bool,
        work: impl FnOnce(&mut Self) -> T,
    ) -> Option<T> {
        let before = self.assumed.len();
        self.assumed.extend(&test.implies[usize::from(truth)]);
        let result = test.can_be(truth).then(|| work(self));
        self.assumed.truncate(before);
        result
    }

    pub fn range_of(&self, leaf: Operation) -> Range {
        let known = match leaf {
            Operation::Activation => Range::point(self.setting.activated_at * MILLISECOND),
            _ => self.world.range_of(leaf),
        };
        let assumed = self.assumed.iter().filter(|(it, _)| *it == leaf);
        assumed.fold(known, |range, (_, it)| range.intersect(*it).unwrap_or(range))
    }

    fn leaf(&mut self, leaf: Operation) -> Estimate {
        let mut result = Estimate { range: Some(self.range_of(leaf)), ..Estimate::default() };
        match leaf {
            Operation::Name(name) => result.sources = self.world.names[usize::from(name)].1,
            Operation::Stake(party) => {
                let account = &self.world.accounts[usize::from(party)];
                result.sources = account.sources;
                // No party has the money to do this on purpose, but a balance can hold that much.
                if account.stake.max == i128::MAX {
                    result.fail_by(0);
                }
            }
            Operation::Variable(variable) => {
                (self.has_read, result.sources.has_oracle) = (true, true);
                let decimals = self.setting.terms.variables[usize::from(variable)].decimals;
                result.may_fail = decimals < Number::DECIMALS;
            }
            _ => {}
        }
        result
    }

    fn choose(&mut self, test: Node, branches: [Node; 2]) -> Estimate {
        let (test, mut result) = (self.test(test), Estimate::default());
        result.absorb(&test);
        for (truth, branch) in [false, true].into_iter().zip(branches) {
            let Some(branch) = self.given(&test, truth, |it| it.estimate(branch)) else { continue };
            result.absorb(&branch);
            result.range = join_all(result.range.into_iter().chain(branch.range));
            if branch.range.is_none() {
                result.fail_by(test.sources.parties);
            }
        }
        result
    }

    /// `And` or `Or`. The right side counts only if the left is `undecided`.
    fn connect(&mut self, left: Node, undecided: bool, right: Node) -> Estimate {
        let (mut left, mut result) = (self.test(left), Estimate::default());
        let mut right = self.given(&left, undecided, |it| it.test(right)).unwrap_or_default();
        result.absorb(&left);
        result.absorb(&right);
        let can_be = |truth| right.can_be(truth) || (truth != undecided && left.can_be(truth));
        result.set_truth(can_be(false), can_be(true));
        let both = usize::from(undecided);
        result.implies[both].append(&mut left.implies[both]);
        result.implies[both].append(&mut right.implies[both]);
        result
    }

    fn compare(&mut self, left: Node, comparison: Comparison, right: Node) -> Estimate {
        let (sides, mut result) = ([left, right].map(|it| self.estimate(it)), Estimate::default());
        sides.iter().for_each(|side| result.absorb(side));
        let [Some(a), Some(b)] = sides.map(|side| side.range) else { return result };
        let mut can_be = [false; 2];
        for (truth, comparison) in [opposite(comparison), comparison].into_iter().enumerate() {
            let narrowed = satisfying(a, comparison, b).zip(satisfying(b, mirrored(comparison), a));
            let Some((a, b)) = narrowed else { continue };
            can_be[truth] = true;
            let leaves = [(left, a), (right, b)].into_iter().filter(|(side, _)| can_narrow(*side));
            result.implies[truth].extend(leaves.map(|(side, range)| (side.operation(), range)));
        }
        result.set_truth(can_be[0], can_be[1]);
        result
    }

    /// An operation that fails if any of its operands does.
    fn calculate(&self, operation: Operation, operands: &[Estimate]) -> Estimate {
        let mut result = Estimate::default();
        operands.iter().for_each(|operand| result.absorb(operand));
        let ranges: Option<Vec<_>> = operands.iter().map(|operand| operand.range).collect();
        let Some(ranges) = ranges else { return result };
        if matches!(operation, Operation::Multiply | Operation::Divide | Operation::AddMonths) {
            self.setting.spend(PRODUCT_WORK << ranges.iter().filter(|it| !it.is_point()).count());
        }
        let computed: Computed = match (operation, &ranges[..]) {
            (Operation::Negate, &[it]) => arithmetic::subtract(Range::ZERO, it),
            (Operation::Abs, &[it]) => arithmetic::abs(it),
            (Operation::Floor, &[it]) => arithmetic::floor(it),
            (Operation::Add, &[a, b]) => arithmetic::add(a, b),
            (Operation::Subtract, &[a, b]) => arithmetic::subtract(a, b),
            (Operation::Multiply, &[a, b]) => arithmetic::multiply(a, b),
            (Operation::AddMonths, &[a, b]) => arithmetic::add_months(a, b),
            (Operation::Divide, &[a, b]) => {
                let quotient = arithmetic::divide(a, b);
                let may_be_tiny =
                    b.intersect(Range { min: -100_000_000, max: 100_000_000 }).is_some();
                if b.contains(0) || (quotient.may_overflow && may_be_tiny) {
                    result.fail_by(operands[1].sources.parties);
                }
                quotient
            }
            (Operation::Min(_), all) => all.iter().fold(all[0], |a, b| a.lesser(*b)).into(),
            (Operation::Max(_), all) => all.iter().fold(all[0], |a, b| a.greater(*b)).into(),
            _ => Computed { range: Some(Range::ALL), may_overflow: true },
        };
        result.range = computed.range;
        if computed.may_overflow {
            // An oracle's value can be of any size, which is no fault of a modest number beside it.
            let has_oracle = result.sources.has_oracle;
            let causes = operands.iter().zip(&ranges).filter(|(operand, range)| {
                !has_oracle || (!operand.sources.has_oracle && range.magnitude() > HUGE)
            });
            result.fail_by(causes.fold(0, |all, (operand, _)| all | operand.sources.parties));
        }
        result
    }
}

fn can_narrow(node: Node) -> bool {
    use Operation::{Name, Now, Stake, Variable};
    matches!(node.operation(), Name(_) | Variable(_) | Stake(_) | Now)
}

/// A median does without an oracle's value that is too large or not heard, while it has most.
fn median(operands: &[Estimate]) -> Estimate {
    let mut result = Estimate::default();
    operands.iter().for_each(|operand| result.absorb(operand));
    result.may_fail_itself |=
        2 * operands.iter().filter(|it| it.may_fail).count() >= operands.len();
    result.may_fail = result.may_fail_itself;
    let has_failed = operands.iter().any(|it| it.range.is_none() && !it.sources.has_oracle);
    if let Some(any) = join_all(operands.iter().filter_map(|it| it.range)).filter(|_| !has_failed) {
        // To leave one out moves the median no further than to put it at either end.
        let range = |it: &Estimate| it.range.filter(|_| !it.sources.has_oracle).unwrap_or(any);
        result.range = Some(arithmetic::median(&operands.iter().map(range).collect::<Vec<_>>()));
    }
    result
}
