//! Native code for tasks and firings. Those of one shape share a function, which finds its variables in a table.

use cranelift_codegen::ir::types::{F64, I64};
use hashbrown::HashMap;

use super::emit::{Source, emit};
use super::enabling::Piece;
use super::plan::{Plan, Task, branch_inputs};
use crate::kernel::native::jit::{Jit, Unavailable};
use crate::model::{CommandId, Comparison, Domain, Expr, Node, Op, Type, VarId};

/// How many tokens of distinct shapes are compiled, the most used first. The rest is interpreted, so that a
/// network whose modules all differ still starts promptly.
const BUDGET: usize = 200_000;
/// How many tokens of distinct shapes are held while the most used are sought.
const MOST_HELD: usize = 8 * BUDGET;
/// What compiling any function costs, in tokens.
const OVERHEAD: usize = 40;

/// Takes the state, the slot table, room for results, the moment and a uniform draw. Negative when it gives up.
type Entry = unsafe extern "C" fn(*const i64, *const VarId, *mut i64, i64, f64) -> i64;

#[derive(Clone, Copy, Default)]
struct Routine {
    entry: Option<Entry>,
    /// Where its slot table starts.
    table: u32,
    /// The most words that it writes.
    room: u32,
}

pub struct Code {
    /// One for each task, then each command's firing, and then each command's weight.
    routines: Vec<Routine>,
    tasks: usize,
    commands: usize,
    tables: Vec<VarId>,
    variables: usize,
    _memory: Option<Jit>,
}

/// A routine's source with variables numbered in the order of their first use. Equal shapes have equal code.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Token {
    Task(std::mem::Discriminant<Task>),
    Weight,
    Number(i64),
    Constant(Type, i64),
    Variable(u32, Domain),
    Clock(Comparison, bool),
    Op(Op, usize),
}

#[derive(Default)]
struct Shape {
    tokens: Vec<Token>,
    table: Vec<VarId>,
    places: HashMap<VarId, u32>,
    reads_tally: bool,
}

impl Shape {
    /// The nodes of a source's expressions, with a shared one counted at each use, as its tokens would.
    fn size(plan: &Plan, source: Source) -> usize {
        let (model, size) = (plan.setup.model, |expr: &Expr| expr.size() as usize);
        match source {
            Source::Task(task) => plan.inputs(task).into_iter().map(size).sum(),
            Source::Weight(command) => model[command].branches.iter().map(|branch| size(&branch.weight)).sum(),
            Source::Firing(command) => model[command].branches.iter().flat_map(branch_inputs).map(size).sum(),
        }
    }

    fn of(plan: &Plan, source: Source) -> Self {
        let mut shape = Self::default();
        match source {
            Source::Task(task) => {
                shape.tokens.push(Token::Task(std::mem::discriminant(&task)));
                plan.inputs(task).into_iter().for_each(|input| shape.add(plan, input));
                if let Task::Windows(port) = task {
                    let location = plan.dispatches[port.index()].location;
                    shape.tokens.push(Token::Number(location.map_or(-1, |location| shape.places[&location].into())));
                }
            }
            Source::Weight(command) => {
                shape.tokens.push(Token::Weight);
                plan.setup.model[command].branches.iter().for_each(|branch| shape.add(plan, &branch.weight));
            }
            Source::Firing(command) => {
                for branch in &plan.setup.model[command].branches {
                    shape.tokens.push(Token::Number(branch.assignments.len() as i64));
                    branch.assignments.iter().for_each(|assignment| shape.add_variable(plan, assignment.variable));
                    branch_inputs(branch).for_each(|input| shape.add(plan, input));
                }
            }
        }
        shape
    }

    fn add(&mut self, plan: &Plan, expr: &Expr) {
        expr.walk(&mut |e| match e.node() {
            Node::Bool(b) => self.tokens.push(Token::Constant(Type::Bool, (*b).into())),
            Node::Int(n) => self.tokens.push(Token::Constant(Type::Int, *n)),
            Node::Real(x) => self.tokens.push(Token::Constant(Type::Real, x.value.to_bits() as i64)),
            Node::Var(variable) => self.add_variable(plan, *variable),
            Node::Clock(c) => {
                self.tokens.push(Token::Clock(c.comparison, c.minus.is_some()));
                std::iter::once(c.clock).chain(c.minus).for_each(|clock| self.add_variable(plan, clock));
            }
            Node::Op(op, operands) => self.tokens.push(Token::Op(*op, operands.len())),
            Node::Element(..) | Node::Parameter(_) | Node::Fail(_) => self.reads_tally = true,
            Node::Operator(_) => unreachable!("models and atoms have no operators"),
        });
    }

    fn add_variable(&mut self, plan: &Plan, id: VarId) {
        let Some(variable) = plan.setup.model.variables.get(id.index()) else {
            self.reads_tally = true;
            return;
        };
        let place = *self.places.entry(id).or_insert_with(|| {
            self.table.push(id);
            self.table.len() as u32 - 1
        });
        self.tokens.push(Token::Variable(place, variable.domain));
    }
}

impl Code {
    /// Leaves everything to the interpreter.
    pub fn none(plan: &Plan) -> Self {
        let (model, tasks) = (plan.setup.model, plan.tasks.len());
        let commands = model.commands.len();
        let routines = vec![Routine::default(); tasks + 2 * commands];
        Self { routines, tasks, commands, tables: Vec::new(), variables: model.variables.len(), _memory: None }
    }

    pub fn compile(plan: &Plan) -> Result<Self, Unavailable> {
        let mut code = Self::none(plan);
        let tasks = plan.tasks.iter().copied().map(Source::Task);
        let commands = || plan.setup.model.command_ids();
        let sources: Vec<Source> =
            tasks.chain(commands().map(Source::Firing)).chain(commands().map(Source::Weight)).collect();
        let (mut users, mut held) = (HashMap::<Vec<Token>, Vec<usize>>::new(), 0);
        for (at, &source) in sources.iter().enumerate() {
            if matches!(source, Source::Task(Task::Idleness(_) | Task::Unpaid(_)))
                || matches!(source, Source::Weight(command) if plan.firings[command.index()].weight.is_some())
                || Shape::size(plan, source) > BUDGET
            {
                continue;
            }
            let shape = Shape::of(plan, source);
            let is_new = !users.contains_key(&shape.tokens);
            if !(shape.reads_tally || is_new && held > MOST_HELD) {
                held += if is_new { shape.tokens.len() } else { 0 };
                code.routines[at].table = code.tables.len() as u32;
                code.tables.extend(shape.table);
                users.entry(shape.tokens).or_default().push(at);
            }
        }
        let mut shapes: Vec<_> = users.into_iter().map(|(tokens, users)| (tokens.len() + OVERHEAD, users)).collect();
        shapes.sort_unstable_by_key(|(_, users)| (std::cmp::Reverse(users.len()), users[0]));
        let (mut jit, mut budget, mut compiled) = (Jit::new()?, BUDGET, Vec::new());
        for (cost, users) in shapes {
            let Some(left) = budget.checked_sub(cost) else { continue };
            budget = left;
            let source = sources[users[0]];
            let (places, mut room) = (Shape::of(plan, source).places, 0);
            let function = jit.function(&[I64, I64, I64, I64, F64], &[I64], |builder, arguments| {
                room = emit(builder, arguments, plan, source, &places);
                true
            })?;
            compiled.extend(function.map(|function| (function, room as u32, users)));
        }
        jit.finish()?;
        for (function, room, users) in compiled {
            // SAFETY: the function was compiled with this signature, and its memory lives as long as `code`.
            let entry = Some(unsafe { std::mem::transmute::<*const u8, Entry>(jit.address(function)) });
            users.into_iter().for_each(|at| code.routines[at] = Routine { entry, room, ..code.routines[at] });
        }
        Ok(Self { _memory: Some(jit), ..code })
    }

    /// `T` must be made of 64-bit words that may hold any value.
    #[inline]
    fn call<T>(&self, routine: usize, state: &[i64], out: &mut [T], now: i64, draw: f64) -> Option<usize> {
        let Routine { entry, table, room } = self.routines[routine];
        let entry = entry?;
        assert!(state.len() >= self.variables && size_of_val(out) >= 8 * room as usize);
        // SAFETY: the code reads its own table and the variables named there, and writes at most `room` words.
        let result = unsafe {
            entry(state.as_ptr(), self.tables.as_ptr().add(table as usize), out.as_mut_ptr().cast(), now, draw)
        };
        usize::try_from(result).ok()
    }

    /// The result of a deadline, term, rate or atom, as a slot.
    #[inline]
    pub fn value(&self, task: usize, state: &[i64], now: i64) -> Option<i64> {
        let mut value = [0i64];
        self.call(task, state, &mut value, now, 0.0).map(|_| value[0])
    }

    /// Writes the pieces of a port, and returns their number.
    #[inline]
    pub fn windows(&self, task: usize, state: &[i64], pieces: &mut [Piece]) -> Option<usize> {
        self.call(task, state, pieces, 0, 0.0)
    }

    /// The total rate of a command.
    #[inline]
    pub fn weight(&self, command: CommandId, state: &[i64]) -> Option<f64> {
        let mut rate = [0f64];
        self.call(self.tasks + self.commands + command.index(), state, &mut rate, 0, 0.0).map(|_| rate[0])
    }

    /// Chooses a branch, and writes the values that it assigns.
    #[inline]
    pub fn fire(&self, command: CommandId, state: &[i64], now: i64, draw: f64, values: &mut [i64]) -> Option<usize> {
        self.call(self.tasks + command.index(), state, values, now, draw)
    }
}
