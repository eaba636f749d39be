//! A BPMN event may wait for a message, a time or a condition, and a model often leaves the details
//! out. A [`Trigger`] holds what the model does say, between reading it and printing it.

use crate::condition::Expression;

/// `None` stands for something that the user must fill in.
pub enum Trigger {
    Message,
    At(Option<String>),
    After(Option<String>),
    When(Option<Expression>),
    /// An event with several definitions. The arms that follow are its `members`.
    Group {
        need: usize,
        members: usize,
    },
}

/// A trigger, and what the user should know of it.
pub type Reading = (Trigger, Option<String>);
