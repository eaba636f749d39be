//! A model's conditions and timers need values that it does not have. [`Inputs`] lists them, to be
//! printed as the agreement's variables and parameters.

use super::names::Names;
use crate::{bpmn::variables::Variables, condition::Expression};

#[derive(Clone, Default)]
pub struct Inputs {
    pub variables: Variables,
    /// The conditions of events, which should not hold from the start.
    pub watched: Vec<Expression>,
    /// The name and the formula of each variable that stands for a condition on several others.
    pub formulas: Vec<(String, String)>,
    /// The name and the default of each.
    pub parameters: Vec<(String, &'static str)>,
    /// The names that we have made up for expressions.
    pub names: Names,
}
