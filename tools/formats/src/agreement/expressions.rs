//! An expression names parameters, variables and parties, and the contract knows those by position.
//! This holds the names of one file, and turns its expressions into the contract's.

use super::{
    functions,
    syntax::{self, Node},
};
use crate::{
    Result,
    error::quote,
    number::Decimal,
    scenario::variables,
    toml::{Item, Table},
    unknown,
    words::Words,
    zone::Zone,
};
use deferred_choice_agreement::{
    Fault, Number,
    expression::{
        Expression, MAX_OPERATIONS, NameIndex, Operation, PartyIndex, Unit, VariableIndex,
    },
    terms::{MAX_NAMES, Parameter},
};
use deferred_choice_interfaces::{Balance, choice::MAX_NAME_BYTES};

const RESERVED: [&str; 6] = ["now", "true", "false", "and", "or", "not"];

pub struct Names {
    pub parties: Vec<String>,
    pub parameters: Vec<Parameter>,
    pub written: Vec<String>,
    variables: Vec<(String, Words)>,
    /// For each variable, the decimals of the numbers that it is compared with.
    pub needed_decimals: Vec<u8>,
    /// For each variable, the least `max_fees` of its conditions.
    pub max_fees: Vec<Option<Balance>>,
    zone: Zone,
}

/// Checks the name of a party, state, event or number, which the contract stores.
pub fn checked_name<'a>(item: &Item, kind: &str, name: &'a str) -> Result<&'a str> {
    if name.trim().is_empty() || name.len() > MAX_NAME_BYTES {
        return Err(item.error(format!("the name of {kind} has 1 to {MAX_NAME_BYTES} bytes")));
    }
    Ok(name)
}

/// Checks a name that expressions must be able to spell.
fn check_spelling(item: &Item, name: &str) -> Result<()> {
    let is_word = name.starts_with(|it: char| it.is_alphabetic() || it == '_')
        && name.chars().all(|it| it.is_alphanumeric() || "_.-".contains(it));
    match () {
        () if RESERVED.contains(&name.to_lowercase().as_str()) => {
            Err(item.error(format!("the name {} is reserved", quote(name))))
        }
        () if !is_word => Err(item.error(format!(
            "an expression could not name {}; start with a letter, and use only letters, digits, `_`, `.` and `-`",
            quote(name)
        ))),
        () => checked_name(item, "a number or a variable", name).map(drop),
    }
}

impl Names {
    pub fn new(
        parties: Vec<String>,
        parameters: Vec<Parameter>,
        drafts: &[variables::Draft],
        zone: Zone,
        root: &Table,
    ) -> Result<Self> {
        for entry in root.optional("parameters", Item::entries)?.unwrap_or_default() {
            check_spelling(&entry, entry.key)?;
        }
        for entry in root.optional("variables", Item::entries)?.unwrap_or_default() {
            check_spelling(&entry, entry.key)?;
            if parameters.iter().any(|it| it.name == entry.key) {
                return Err(entry.error(format!("{} is a parameter too", quote(entry.key))));
            }
        }
        let variables =
            drafts.iter().map(|it| (it.variable.name.clone(), it.variable.words.clone()));
        Ok(Self {
            parties,
            parameters,
            written: Vec::new(),
            variables: variables.collect(),
            needed_decimals: vec![0; drafts.len()],
            max_fees: vec![None; drafts.len()],
            zone,
        })
    }

    pub fn zone(&self) -> &Zone {
        &self.zone
    }

    pub fn party(&self, item: &Item) -> Result<PartyIndex> {
        item.one_of("party", self.parties.iter().zip(0..=PartyIndex::MAX))
    }

    /// The position of the name that `set` or `number` writes, which is added if it is new.
    pub fn written(&mut self, item: &Item) -> Result<NameIndex> {
        let name = item.string()?;
        check_spelling(item, name)?;
        if self.variable(name).is_some() || self.parameters.iter().any(|it| it.name == name) {
            let (key, name) = (item.key, quote(name));
            return Err(item.error(format!(
                "`{key}` cannot write {name}, which is a parameter or a variable"
            )));
        }
        if self.name(name).is_none() {
            self.written.push(name.to_owned());
        }
        let index = self.name(name).filter(|index| usize::from(*index) < MAX_NAMES);
        index.ok_or_else(|| item.error(Fault::TooManyNames))
    }

    fn numbers(&self) -> impl Iterator<Item = &String> {
        self.parameters.iter().map(|it| &it.name).chain(&self.written)
    }

    fn name(&self, name: &str) -> Option<NameIndex> {
        (0..=NameIndex::MAX).zip(self.numbers()).find(|(_, it)| *it == name).map(|(index, _)| index)
    }

    fn variable(&self, name: &str) -> Option<(VariableIndex, &Words)> {
        let found = (0..=VariableIndex::MAX).zip(&self.variables).find(|(_, it)| it.0 == name);
        found.map(|(index, (_, words))| (index, words))
    }

    /// An expression of an action, which may name variables.
    pub fn in_action(&self, item: &Item) -> Result<Expression> {
        if item.is_todo() {
            return Err(item.error(format!("`{}` is still TODO; fill it in", item.key)));
        }
        let is_known = |name: &str| {
            self.name(name).is_some()
                || self.variable(name).is_some()
                || self.parties.iter().any(|party| party == name)
        };
        let nodes = item.check(syntax::parse(&item.text()?, &self.zone, &is_known))?;
        item.check(self.lower(&nodes))
    }

    /// An expression that is worked out when its state is entered. A bare number has this `unit`.
    pub fn on_entry(&self, item: &Item, unit: Unit) -> Result<Expression> {
        let mut expression = self.in_action(item)?;
        if let Some(variable) = expression.variables().next() {
            let (key, name) = (item.key, quote(&self.variables[usize::from(variable)].0));
            return Err(item.error(format!(
                "`{key}` cannot name the variable {name}; keep its value with `set` in the state before"
            )));
        }
        match &mut expression.0[..] {
            [Operation::Literal { unit: written @ Unit::Plain, .. }] => *written = unit,
            [Operation::Literal { unit: written, .. }] if *written != unit => {
                let wanted = match unit {
                    Unit::Plain => return Ok(expression),
                    Unit::Time => "a time; a duration goes with `after`",
                    Unit::Duration => "a duration; a date goes with `at`",
                };
                return Err(item.error(format!("`{}` must be {wanted}", item.key)));
            }
            [.., Operation::AddMonths] if unit == Unit::Duration => {
                return Err(item.error(format!(
                    "`{}` must be a duration, and `add_months` gives a time, which goes with `at`",
                    item.key
                )));
            }
            [Operation::Literal { .. }, Operation::Negate] if unit != Unit::Plain => {
                return Err(item.error(format!("`{}` cannot be below zero", item.key)));
            }
            _ => {}
        }
        Ok(expression)
    }

    /// A `when` or a `reset`, and its one variable.
    pub fn condition(&mut self, item: &Item) -> Result<(VariableIndex, Expression)> {
        let expression = self.in_action(item)?;
        let mut variables = expression.variables();
        let first = variables.next();
        let variable = first.filter(|first| variables.all(|other| other == *first));
        let variable = variable.ok_or_else(|| {
            let (key, hint) = (item.key, first.map_or("", |_| "; a `formula` can combine several"));
            item.error(format!("`{key}` must compare exactly one variable with numbers{hint}"))
        })?;
        drop(variables);
        let compared = expression.0.iter().filter_map(|operation| match *operation {
            Operation::Name(name) => Some(self.parameters.get(usize::from(name))?.default),
            _ => operation.literal(),
        });
        let decimals =
            compared.map(|it| Decimal::from_fixed(it.0, Number::DECIMALS).decimals()).max();
        let needed = &mut self.needed_decimals[usize::from(variable)];
        *needed = decimals.unwrap_or(0).max(*needed);
        Ok((variable, expression))
    }

    fn lower(&self, nodes: &[Node]) -> Result<Expression, String> {
        let mut operations = Vec::new();
        for (position, node) in nodes.iter().enumerate() {
            let is_party =
                matches!(nodes.get(position + 1), Some(Node::Call(it, 1)) if it == "stake");
            match node {
                Node::Name(name) | Node::Word(name) if is_party => {
                    let party = self.parties.iter().position(|party| party == name);
                    let party = party.ok_or_else(|| unknown("party", name, &self.parties))?;
                    operations.push(Operation::Stake(party as PartyIndex));
                }
                Node::Call(function, 1)
                    if function == "stake"
                        && matches!(nodes[position - 1], Node::Name(_) | Node::Word(_)) => {}
                Node::Call(function, count) => {
                    operations.push(functions::operation(function, *count)?)
                }
                Node::Number(number, unit) => {
                    operations.extend(Expression::number(*number, *unit).0)
                }
                Node::Word(word) => {
                    let words_of = |name: &str| self.variable(name).map(|(_, words)| words);
                    let number = functions::word(word, nodes, position, words_of)?;
                    operations.extend(Expression::number(number, Unit::Plain).0);
                }
                Node::Name(name) => operations.extend(self.named(name)?),
                Node::Operation(operation) => operations.push(*operation),
            }
        }
        if operations.len() > MAX_OPERATIONS {
            return Err(format!("an expression has at most {MAX_OPERATIONS} values and operators"));
        }
        Ok(Expression(operations))
    }

    fn named(&self, name: &str) -> Result<Vec<Operation>, String> {
        match (name, self.name(name), self.variable(name)) {
            ("now", ..) => Ok(vec![Operation::Now]),
            ("true" | "false", ..) => {
                Ok(Expression::number((name == "true").into(), Unit::Plain).0)
            }
            (_, Some(index), _) => Ok(vec![Operation::Name(index)]),
            (_, _, Some((index, _))) => Ok(vec![Operation::Variable(index)]),
            ("launched_at", ..) => Ok(vec![Operation::Activation]),
            _ if self.parties.iter().any(|party| party == name) => {
                Err(format!("{} is a party; its money is `stake({name})`", quote(name)))
            }
            _ => Err(unknown(
                "name",
                name,
                self.numbers().chain(self.variables.iter().map(|it| &it.0)),
            )),
        }
    }
}
