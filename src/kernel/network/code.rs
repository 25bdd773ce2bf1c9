//! Native code for tasks and firings. Those of one shape share a function, which finds what differs in a table.

use cranelift_codegen::ir::types::{F64, I64};
use hashbrown::HashMap;

use super::emit::emit;
use super::enabling::Piece;
use super::plan::{Plan, Task};
use super::shape::{Layout, Shape, Source, Token};
use crate::kernel::native::jit::{Jit, Unavailable};
use crate::model::{CommandId, PortId};
use crate::semantics::Stream;

/// How many tokens of distinct shapes are compiled, the most used first. The rest is interpreted, so that a
/// network whose modules all differ still starts promptly.
const BUDGET: usize = 200_000;
/// How many tokens of distinct shapes are held while the most used are sought.
const MOST_HELD: usize = 8 * BUDGET;
/// What compiling any function costs, in tokens.
const OVERHEAD: usize = 40;

/// Takes the state, the table, room for results, the moment, a stream and a uniform draw. Negative when it gives up.
/// Only firings and delays use the stream, and of the state they write only the variables of their draws.
type Entry = unsafe extern "C" fn(*mut i64, *const u32, *mut i64, i64, *mut Stream, f64) -> i64;

#[derive(Clone, Copy, Default)]
struct Routine {
    entry: Option<Entry>,
    /// Where its table starts.
    table: u32,
    /// The most words that it writes.
    room: u32,
}

pub struct Code {
    /// One for each task; each command's firing; its weight or its delay; each listener; and each item.
    routines: Vec<Routine>,
    firings: usize,
    timings: usize,
    listeners: usize,
    items: usize,
    tables: Vec<u32>,
    slots: usize,
    _memory: Option<Jit>,
}

/// The routines of one shape, with the variables and the data of each in turn.
#[derive(Default)]
struct Users {
    routines: Vec<(usize, Source)>,
    variables: Vec<u32>,
    data: Vec<i64>,
}

impl Code {
    /// Leaves everything to the interpreter.
    pub fn none(plan: &Plan) -> Self {
        let (firings, commands) = (plan.tasks.len(), plan.setup.model.commands.len());
        let (timings, listeners) = (firings + commands, firings + 2 * commands);
        let items = listeners + plan.listeners.total();
        let (routines, slots) = (vec![Routine::default(); items + plan.items.len()], plan.observers.slots);
        Self { routines, firings, timings, listeners, items, tables: Vec::new(), slots, _memory: None }
    }

    /// What each routine computes, if it is ever called.
    fn sources(plan: &Plan) -> impl Iterator<Item = Option<Source>> {
        let model = plan.setup.model;
        let task = |&task| (!matches!(task, Task::Idleness(_) | Task::Unpaid(_) | Task::Array(_))).then_some(task);
        let timing = |command: CommandId| match model[command].timer {
            Some(_) => Some(Source::Delay(command)),
            None => plan.firings[command.index()].weight.is_none().then_some(Source::Weight(command)),
        };
        (plan.tasks.iter().map(move |all| task(all).map(Source::Task)))
            .chain(model.command_ids().map(|command| Some(Source::Firing(command))))
            .chain(model.command_ids().map(timing))
            .chain(plan.listeners.all().iter().map(|&port: &PortId| Some(Source::Listener(port))))
            .chain((0..plan.items.len() as u32).map(|item| Some(Source::Item(item))))
    }

    pub fn compile(plan: &Plan) -> Result<Self, Unavailable> {
        let (mut code, mut shape) = (Self::none(plan), Shape::default());
        let (mut shapes, mut held) = (HashMap::<Vec<Token>, Users>::new(), 0);
        for (at, source) in Self::sources(plan).enumerate().filter_map(|(at, source)| Some((at, source?))) {
            if source.inputs(plan).into_iter().map(|input| input.size() as usize).sum::<usize>() > BUDGET {
                continue;
            }
            shape.read(plan, source);
            if held > MOST_HELD && !shapes.contains_key(&shape.tokens) {
                continue;
            }
            let users = shapes.entry_ref(&shape.tokens[..]).or_default();
            held += if users.routines.is_empty() { shape.tokens.len() } else { 0 };
            users.routines.push((at, source));
            users.variables.extend(shape.variables.items.iter().map(|variable| variable.0));
            users.data.extend(shape.data.items.iter().map(|&(_, bits)| bits));
        }
        let mut shapes: Vec<_> = shapes.into_iter().map(|(tokens, users)| (tokens.len() + OVERHEAD, users)).collect();
        shapes.sort_unstable_by_key(|(_, users)| (std::cmp::Reverse(users.routines.len()), users.routines[0].0));
        let (mut jit, mut budget, mut compiled) = (Jit::new()?, BUDGET, Vec::new());
        for (cost, users) in shapes {
            let Some(left) = budget.checked_sub(cost) else { continue };
            budget = left;
            let (layout, mut room) = (code.lay_out(plan, &users), 0);
            let function = jit.function(&[I64, I64, I64, I64, I64, F64], &[I64], |builder, arguments| {
                room = emit(builder, arguments, plan, users.routines[0].1, &layout);
                true
            })?;
            compiled.extend(function.map(|function| (function, room as u32, users.routines)));
        }
        jit.finish()?;
        for (function, room, users) in compiled {
            // SAFETY: the function was compiled with this signature, and its memory lives as long as `code`.
            let entry = Some(unsafe { std::mem::transmute::<*const u8, Entry>(jit.address(function)) });
            users.into_iter().for_each(|(at, _)| code.routines[at] = Routine { entry, room, ..code.routines[at] });
        }
        Ok(Self { _memory: Some(jit), ..code })
    }

    /// How many functions its routines share.
    #[cfg(test)]
    pub fn functions(&self) -> usize {
        let entries = self.routines.iter().filter_map(|routine| Some(routine.entry? as usize));
        entries.collect::<hashbrown::HashSet<_>>().len()
    }

    /// Writes the tables of one shape. A number that all its routines share stays in the code.
    fn lay_out(&mut self, plan: &Plan, users: &Users) -> Layout {
        let mut shape = Shape::default();
        shape.read(plan, users.routines[0].1);
        let (variables, data, mut places) = (shape.variables.items.len(), shape.data.items.len(), 0..);
        let varying = (0..data).map(|datum| {
            let values = users.data[datum..].iter().step_by(data);
            let range = values.fold((i64::MAX, i64::MIN), |(low, high), &value| (low.min(value), high.max(value)));
            (range.0 < range.1).then(|| places.next().map(|place| (place, range))).flatten()
        });
        let varying: Vec<_> = varying.collect();
        for (user, &(at, _)) in users.routines.iter().enumerate() {
            self.routines[at].table = self.tables.len() as u32;
            self.tables.extend(&users.variables[user * variables..][..variables]);
            for (value, _) in users.data[user * data..].iter().zip(&varying).filter(|(_, varies)| varies.is_some()) {
                let bytes = value.to_ne_bytes();
                self.tables.extend(bytes.as_chunks().0.iter().map(|&half| u32::from_ne_bytes(half)));
            }
        }
        Layout { shape, varying }
    }

    /// `T` must be made of 64-bit words that may hold any value. `chance` is for firings and delays.
    #[inline]
    fn call<T>(
        &self,
        routine: usize,
        state: &mut [i64],
        out: &mut [T],
        now: i64,
        chance: (*mut Stream, f64),
    ) -> Option<usize> {
        let Routine { entry, table, room } = self.routines[routine];
        let entry = entry?;
        assert!(state.len() >= self.slots && size_of_val(out) >= 8 * room as usize);
        // SAFETY: the code uses its own table, and the variables and arrays named there, with checked indices.
        // It writes at most `room` words.
        let result = unsafe {
            let table = self.tables.as_ptr().add(table as usize);
            entry(state.as_mut_ptr(), table, out.as_mut_ptr().cast(), now, chance.0, chance.1)
        };
        usize::try_from(result).ok()
    }

    #[inline]
    fn read<T>(&self, routine: usize, state: &mut [i64], out: &mut [T], now: i64) -> Option<usize> {
        self.call(routine, state, out, now, (std::ptr::null_mut(), 0.0))
    }

    /// Leaves the stream as it was if the code gives up, so that the interpreter makes the same draws.
    #[inline]
    fn draw(
        &self,
        routine: usize,
        state: &mut [i64],
        out: &mut [i64],
        now: i64,
        chance: (&mut Stream, f64),
    ) -> Option<usize> {
        let (before, (stream, point)) = (chance.0.clone(), chance);
        let result = self.call(routine, state, out, now, (stream, point));
        if result.is_none() {
            *stream = before;
        }
        result
    }

    /// The result of a deadline, flow, term, rate or atom, as a slot.
    #[inline]
    pub fn value(&self, task: usize, state: &mut [i64], now: i64) -> Option<i64> {
        let mut value = [0i64];
        self.read(task, state, &mut value, now).map(|_| value[0])
    }

    /// Writes the pieces of a port or of a watched condition, and returns their number.
    #[inline]
    pub fn windows(&self, task: usize, state: &mut [i64], pieces: &mut [Piece]) -> Option<usize> {
        self.read(task, state, pieces, 0)
    }

    /// As [`Self::windows`], for the port with this place among all of [`Plan::listeners`].
    #[inline]
    pub fn listen(&self, listener: usize, state: &mut [i64], pieces: &mut [Piece]) -> Option<usize> {
        self.read(self.listeners + listener, state, pieces, 0)
    }

    /// The total rate of a Markovian command.
    #[inline]
    pub fn weight(&self, command: CommandId, state: &mut [i64]) -> Option<f64> {
        let mut rate = [0f64];
        self.read(self.timings + command.index(), state, &mut rate, 0).map(|_| rate[0])
    }

    /// The value of an item, if its guard holds.
    #[inline]
    pub fn item(&self, item: usize, state: &mut [i64]) -> Option<Option<f64>> {
        let mut value = [0f64];
        self.read(self.items + item, state, &mut value, 0).map(|count| (count > 0).then_some(value[0]))
    }

    /// The ticks that a command's timer runs.
    #[inline]
    pub fn delay(&self, command: CommandId, state: &mut [i64], stream: &mut Stream) -> Option<i64> {
        let mut ticks = [0i64];
        self.draw(self.timings + command.index(), state, &mut ticks, 0, (stream, 0.0)).map(|_| ticks[0])
    }

    /// Chooses a branch by a number in `[0, 1)`. Writes the value of each assignment, and the slot and value of each write.
    #[inline]
    pub fn fire(
        &self,
        command: CommandId,
        state: &mut [i64],
        now: i64,
        chance: (&mut Stream, f64),
        values: &mut [i64],
    ) -> Option<usize> {
        self.draw(self.firings + command.index(), state, values, now, chance)
    }
}
