//! The shape of a routine: its expressions with variables, numbers and arrays numbered in the order of first use.
//! Routines of one shape share their code, so a family is compiled once, with its indices and constants as data.

use hashbrown::HashMap;

use super::plan::{Plan, Task, branch_inputs, draw_inputs};
use crate::kernel::native::array::{address, dense_ends};
use crate::model::{Array, CommandId, Comparison, DistributionKind, Domain, Draw, Expr, Node, Op, PortId, Type, VarId};

/// What a routine computes.
#[derive(Clone, Copy)]
pub enum Source {
    Task(Task),
    Firing(CommandId),
    /// The total rate of a Markovian command.
    Weight(CommandId),
    /// The moment at which a command's timer would end if it started now.
    Delay(CommandId),
    /// The windows of a port of listeners, which are looked at only when their action fires.
    Listener(PortId),
    /// One of [`Plan::items`].
    Item(u32),
}

impl Source {
    pub fn inputs<'p>(self, plan: &'p Plan) -> Vec<&'p Expr> {
        let model = plan.setup.model;
        match self {
            Self::Task(task) => plan.inputs(task),
            Self::Listener(port) => plan.inputs(Task::Windows(port)),
            Self::Weight(command) => model[command].branches.iter().map(|branch| &branch.weight).collect(),
            Self::Firing(command) => model[command].branches.iter().flat_map(branch_inputs).collect(),
            Self::Delay(command) => {
                let timer = model[command].timer.iter();
                timer.flat_map(|timer| draw_inputs(&timer.draws).chain([&timer.delay])).collect()
            }
            Self::Item(item) => vec![&plan.items[item as usize].guard, &plan.items[item as usize].value],
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Token {
    Source(std::mem::Discriminant<Source>),
    Task(std::mem::Discriminant<Task>),
    /// Part of the structure, so never data.
    Number(i64),
    Bool(bool),
    Constant(Type, u32),
    Variable(u32, Type, Domain),
    Array(u32, Type, Option<Domain>),
    Clock(Comparison, bool),
    Op(Op, usize),
    Draw(DistributionKind),
    Parameter(u32, Type),
    Fail(Type),
}

/// A number as its type and its bits, or the address of an array.
pub type Datum = (Option<Type>, i64);

pub fn datum_of(constant: &Expr) -> Option<Datum> {
    match *constant.node() {
        Node::Int(n) => Some((Some(Type::Int), n)),
        Node::Real(x) => Some((Some(Type::Real), x.value.to_bits() as i64)),
        _ => None,
    }
}

/// Items, numbered in the order of their first use.
pub struct Numbered<T> {
    pub items: Vec<T>,
    pub places: HashMap<T, u32>,
}

impl<T> Default for Numbered<T> {
    fn default() -> Self {
        Self { items: Vec::new(), places: HashMap::new() }
    }
}

impl<T: Copy + Eq + std::hash::Hash> Numbered<T> {
    fn place(&mut self, item: T) -> u32 {
        *self.places.entry(item).or_insert_with(|| {
            self.items.push(item);
            self.items.len() as u32 - 1
        })
    }

    fn clear(&mut self) {
        // Clearing a table costs its capacity, which one huge routine may have raised.
        self.items.drain(..).for_each(|item| _ = self.places.remove(&item));
    }
}

#[derive(Default)]
pub struct Shape {
    pub tokens: Vec<Token>,
    pub variables: Numbered<VarId>,
    pub data: Numbered<Datum>,
}

impl Shape {
    /// Becomes the shape of this routine.
    pub fn read(&mut self, plan: &Plan, source: Source) {
        let model = plan.setup.model;
        self.tokens.clear();
        self.variables.clear();
        self.data.clear();
        self.tokens.push(Token::Source(std::mem::discriminant(&source)));
        if let Source::Task(task) = source {
            self.tokens.push(Token::Task(std::mem::discriminant(&task)));
        }
        source.inputs(plan).into_iter().for_each(|input| self.add(plan, input));
        match source {
            Source::Task(Task::Windows(port)) | Source::Listener(port) => {
                let dispatch = &plan.dispatches[port.index()];
                dispatch.location.into_iter().for_each(|location| self.add_slot(plan, location));
                let cases = dispatch.located.iter().flat_map(|&(value, place)| [value, place as i64]);
                self.tokens.extend(cases.map(Token::Number));
            }
            Source::Firing(command) => {
                self.tokens.push(Token::Bool(model[command].markovian));
                for branch in &model[command].branches {
                    self.tokens.push(Token::Number(branch.assignments.len() as i64));
                    branch.assignments.iter().for_each(|assignment| self.add_slot(plan, assignment.variable));
                    branch.writes.iter().for_each(|write| self.add_array(plan, &write.array, write.indices.len()));
                    self.add_draws(plan, &branch.draws);
                }
            }
            Source::Delay(command) => model[command].timer.iter().for_each(|timer| self.add_draws(plan, &timer.draws)),
            _ => {}
        }
    }

    fn add(&mut self, plan: &Plan, expr: &Expr) {
        expr.walk(&mut |e| match e.node() {
            Node::Bool(b) => self.tokens.push(Token::Bool(*b)),
            Node::Int(_) | Node::Real(_) => {
                self.tokens.extend(datum_of(e).map(|datum| Token::Constant(e.ty(), self.data.place(datum))));
            }
            Node::Var(variable) => self.add_variable(plan, *variable, e.ty()),
            Node::Clock(c) => {
                self.tokens.push(Token::Clock(c.comparison, c.minus.is_some()));
                std::iter::once(c.clock).chain(c.minus).for_each(|clock| self.add_slot(plan, clock));
            }
            Node::Op(op, operands) => self.tokens.push(Token::Op(*op, operands.len())),
            Node::Element(array, indices) => self.add_array(plan, array, indices.len()),
            Node::Parameter(index) => self.tokens.push(Token::Parameter(*index, e.ty())),
            Node::Fail(_) => self.tokens.push(Token::Fail(e.ty())),
            Node::Operator(_) => unreachable!("models and atoms have no operators"),
        });
    }

    fn add_slot(&mut self, plan: &Plan, id: VarId) {
        self.add_variable(plan, id, Type::Int);
    }

    fn add_variable(&mut self, plan: &Plan, id: VarId, ty: Type) {
        let domain = plan.setup.model.variables.get(id.index()).map_or(Domain::ANY_INT, |variable| variable.domain);
        self.tokens.push(Token::Variable(self.variables.place(id), ty, domain));
    }

    /// Code may rely on all that range analysis knows of an array.
    fn add_array(&mut self, plan: &Plan, array: &Array, indices: usize) {
        let ((low, high), domain) = array.declared(plan.setup.model);
        self.tokens.push(Token::Array(self.data.place((None, address(array))), array.ty, domain));
        self.tokens.extend([array.holds_variables(), array.missing.is_some()].map(Token::Bool));
        let ends = [low, high].map(|end| end.to_bits() as i64);
        let dense = dense_ends(array).into_iter().flatten().flat_map(|&(low, high)| [low, high]);
        self.tokens.extend([indices as i64].into_iter().chain(ends).chain(dense).map(Token::Number));
    }

    fn add_draws(&mut self, plan: &Plan, draws: &[Draw]) {
        for draw in draws {
            self.tokens.push(Token::Draw(draw.distribution));
            self.add_slot(plan, draw.variable);
        }
    }
}

/// Where the code of a shape finds what differs among its routines. A table has the variables' slots, and then the data.
pub struct Layout {
    /// That of the routine from which the code is emitted.
    pub shape: Shape,
    /// By datum: its place among those that differ, and its least and greatest value as an integer.
    pub varying: Vec<Option<(u32, (i64, i64))>>,
}

impl Layout {
    /// Numbers that differ are read as variables from here on.
    pub const FIRST_DATUM: u32 = 1 << 31;

    /// The expression that holds for every routine of the shape.
    pub fn generalise(&self, expr: &Expr) -> Expr {
        expr.substitute(&mut |e| {
            let (place, _) = self.varying[*self.shape.data.places.get(&datum_of(e)?)? as usize]?;
            Some(Expr::var(VarId(Self::FIRST_DATUM + place), e.ty()))
        })
    }

    /// Where a datum that differs lies in a table, in bytes.
    pub fn offset(&self, place: u32) -> i32 {
        (4 * self.shape.variables.items.len() + 8 * place as usize) as i32
    }
}
