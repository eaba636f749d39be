//! A review must look at a test before its branches, and at one part of an amount without the rest.
//! An expression's flat list of operations allows neither, so this finds the tree in it.

use deferred_choice_agreement::expression::{Expression, Operation};

/// A well-formed expression.
pub struct Tree<'a> {
    operations: &'a [Operation],
    /// For each operation, where its first operand begins.
    starts: Vec<usize>,
}

/// An operation with its operands.
#[derive(Clone, Copy)]
pub struct Node<'a> {
    tree: &'a Tree<'a>,
    position: usize,
}

impl<'a> Tree<'a> {
    pub fn new(expression: &'a Expression) -> Self {
        let mut starts = Vec::with_capacity(expression.0.len());
        expression.fold(&mut |_, operands: &[usize]| {
            let start = operands.first().copied().unwrap_or(starts.len());
            starts.push(start);
            start
        });
        Self { operations: &expression.0, starts }
    }

    pub fn root(&self) -> Node<'_> {
        Node { tree: self, position: self.starts.len() - 1 }
    }
}

impl Node<'_> {
    pub fn operation(self) -> Operation {
        self.tree.operations[self.position]
    }

    pub fn operands(self) -> Vec<Self> {
        let mut operands = vec![self; self.operation().arity()];
        let mut end = self.position;
        for operand in operands.iter_mut().rev() {
            operand.position = end - 1;
            end = self.tree.starts[operand.position];
        }
        operands
    }
}
