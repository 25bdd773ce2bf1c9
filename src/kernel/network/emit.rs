//! Translates one task or firing to Cranelift.
//!
//! The code knows only the common case: a window is one interval, an invariant holds and nothing faults. Otherwise it
//! gives up. It evaluates at least what the reference does, so it never hides a fault.

use std::mem::offset_of;

use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::types::{I8, I32, I64};
use cranelift_codegen::ir::{InstBuilder, MemFlagsData, Value};
use cranelift_frontend::{FunctionBuilder, Switch, Variable};
use hashbrown::HashMap;

use super::dispatch::equality;
use super::enabling::Piece;
use super::plan::{Plan, Task};
use crate::kernel::native::expr::{ExprCompiler, conditions};
use crate::kernel::native::jit::leave_unless;
use crate::model::{
    ClockConstraint, Command, CommandId, Comparison, Domain, Expr, Node, Op, PortId, Ranges, RewardItem, Type, VarId,
};
use crate::semantics::Grid;
use crate::semantics::race::MAX_TICKS;
use crate::semantics::reference::SUM_TOLERANCE;
use crate::semantics::window::{NEVER, seam};

#[derive(Clone, Copy)]
pub enum Source {
    Task(Task),
    Firing(CommandId),
    /// The total rate of a command of a `ctmc`.
    Weight(CommandId),
}

/// The first and last moment of an interval.
type Ends = (Value, Value);

/// Emits a whole function, given each variable's place in the slot table. Returns the most words that it writes.
pub fn emit(
    builder: &mut FunctionBuilder,
    arguments: &[Value],
    plan: &Plan,
    source: Source,
    places: &HashMap<VarId, u32>,
) -> usize {
    let &[state, table, out, now, draw] = arguments else { unreachable!("all routines have one signature") };
    let mut load = |b: &mut FunctionBuilder, variable: VarId| {
        let flags = MemFlagsData::trusted().with_readonly();
        let slot = b.ins().load(I32, flags, table, 4 * places[&variable] as i32);
        let slot = b.ins().uextend(I64, slot);
        let offset = b.ins().ishl_imm_u(slot, 3);
        let address = b.ins().iadd(state, offset);
        b.ins().load(I64, flags, address, 0)
    };
    let fault = builder.create_block();
    builder.set_cold_block(fault);
    let (model, ranges) = (plan.setup.model, Ranges::new(plan.setup.model));
    let mut emitter = Emitter { c: ExprCompiler::new(builder, &ranges, &mut load, fault), plan, out, now };
    let room = match source {
        Source::Firing(command) => emitter.firing(&model[command], draw),
        Source::Weight(command) => emitter.single(|e| *e.running_sums(&model[command]).last().expect("a branch")),
        Source::Task(Task::Windows(port)) => emitter.windows(port),
        Source::Task(task @ Task::Deadline(_)) => emitter.single(|e| e.deadline(plan.inputs(task)[0])),
        Source::Task(Task::Rate(rate)) => emitter.single(|e| e.rate(&plan.observers.rates[rate as usize].items)),
        Source::Task(task) => emitter.single(|e| e.c.slot(plan.inputs(task)[0])),
    };
    emitter.c.builder.switch_to_block(fault);
    emitter.finish(-1);
    room
}

struct Emitter<'a, 'f> {
    c: ExprCompiler<'a, 'f>,
    plan: &'a Plan<'a>,
    out: Value,
    now: Value,
}

impl Emitter<'_, '_> {
    fn int(&mut self, n: i64) -> Value {
        self.c.builder.ins().iconst(I64, n)
    }

    fn load(&mut self, variable: VarId) -> Value {
        (self.c.load)(self.c.builder, variable)
    }

    fn store(&mut self, value: Value, address: Value, offset: usize) {
        self.c.builder.ins().store(MemFlagsData::trusted(), value, address, offset as i32);
    }

    fn finish(&mut self, result: i64) {
        let result = self.int(result);
        self.c.builder.ins().return_(&[result]);
    }

    /// Ends a routine that writes one word, and gives that number of words.
    fn single(&mut self, value: impl FnOnce(&mut Self) -> Value) -> usize {
        let value = value(self);
        self.store(value, self.out, 0);
        self.finish(0);
        1
    }

    fn require(&mut self, order: IntCC, left: Value, right: Value) {
        let holds = self.c.builder.ins().icmp(order, left, right);
        self.c.fault_unless(holds);
    }

    /// A time on the grid. Gives up on one that is negative, unless it is `signed`.
    fn ticks(&mut self, time: &Expr, signed: bool) -> Value {
        let grid = self.plan.setup.grid;
        let unit = grid.ticks_per_unit();
        let most = MAX_TICKS / unit;
        let least = if signed { -most } else { 0 };
        let value = self.c.value(time);
        if time.ty() == Type::Int {
            let range = self.c.ranges.enclose(time);
            if range.low < least as f64 || range.high > most as f64 {
                let (least, most) = (self.int(least), self.int(most));
                self.require(IntCC::SignedLessThanOrEqual, least, value);
                self.require(IntCC::SignedLessThanOrEqual, value, most);
            }
            return self.c.builder.ins().imul_imm_s(value, unit);
        }
        let b = &mut *self.c.builder;
        let scale = b.ins().f64const(unit as f64);
        let scaled = b.ins().fmul(value, scale);
        let rounded = b.ins().nearest(scaled);
        if grid == Grid::Digital {
            let is_whole = b.ins().fcmp(FloatCC::Equal, rounded, value);
            self.c.fault_unless(is_whole);
        }
        self.c.require_within(rounded, if signed { -MAX_TICKS as f64 } else { 0.0 }, MAX_TICKS as f64);
        self.c.builder.ins().fcvt_to_sint_sat(I64, rounded)
    }

    fn always_or_never(&mut self, holds: bool) -> Ends {
        let (low, high) = (self.int(i64::MIN), self.int(NEVER));
        if holds { (low, high) } else { (high, low) }
    }

    fn select(&mut self, condition: Value, then: Ends, otherwise: Ends) -> Ends {
        let b = &mut *self.c.builder;
        (b.ins().select(condition, then.0, otherwise.0), b.ins().select(condition, then.1, otherwise.1))
    }

    fn where_true(&mut self, holds: Value) -> Ends {
        let (always, never) = (self.always_or_never(true), self.always_or_never(false));
        self.select(holds, always, never)
    }

    fn meet(&mut self, x: Ends, y: Ends) -> Ends {
        (self.c.builder.ins().smax(x.0, y.0), self.c.builder.ins().smin(x.1, y.1))
    }

    /// Gives up if the union has a gap.
    fn join(&mut self, x: Ends, y: Ends) -> Ends {
        let overlap = self.meet(x, y);
        let b = &mut *self.c.builder;
        let [no_x, no_y, apart] = [x, y, overlap].map(|ends| b.ins().icmp(IntCC::SignedGreaterThan, ends.0, ends.1));
        let distance = b.ins().isub(overlap.0, overlap.1);
        let far = b.ins().icmp_imm_s(IntCC::SignedGreaterThan, distance, seam(self.plan.setup.grid));
        let (gap, one_is_empty) = (b.ins().band(apart, far), b.ins().bor(no_x, no_y));
        let split = b.ins().icmp(IntCC::UnsignedGreaterThan, gap, one_is_empty);
        let hull = (b.ins().smin(x.0, y.0), b.ins().smax(x.1, y.1));
        self.c.fault_if(split);
        let unless_no_x = self.select(no_y, x, hull);
        self.select(no_x, y, unless_no_x)
    }

    /// The moments at which a condition has the `wanted` value.
    fn interval(&mut self, condition: &Expr, wanted: bool) -> Ends {
        match condition.node() {
            Node::Clock(constraint) => self.constraint(constraint, wanted),
            Node::Op(Op::Not, inner) => self.interval(&inner[0], !wanted),
            Node::Op(op @ (Op::And | Op::Or), operands) if condition.has_clock() => {
                let needs_all = (*op == Op::And) == wanted;
                let (timed, plain): (Vec<Expr>, Vec<Expr>) = operands.iter().cloned().partition(Expr::has_clock);
                let mut ends = self.interval(&timed[0], wanted);
                for operand in &timed[1..] {
                    let part = self.interval(operand, wanted);
                    ends = if needs_all { self.meet(ends, part) } else { self.join(ends, part) };
                }
                if plain.is_empty() {
                    return ends;
                }
                let decides = self.c.value(&if *op == Op::And { Expr::all(plain).not() } else { Expr::any(plain) });
                let decided = self.always_or_never(!needs_all);
                self.select(decides, decided, ends)
            }
            _ => {
                let holds = self.c.value(&if wanted { condition.clone() } else { condition.not() });
                self.where_true(holds)
            }
        }
    }

    fn constraint(&mut self, constraint: &ClockConstraint, wanted: bool) -> Ends {
        let comparison = if wanted { constraint.comparison } else { constraint.comparison.negated() };
        let (bound, zero) = (self.ticks(&constraint.bound, true), self.load(constraint.clock));
        if let Some(minus) = constraint.minus {
            let minus = self.load(minus);
            let difference = self.c.builder.ins().isub(minus, zero);
            let holds = self.c.builder.ins().icmp(conditions(comparison).0, difference, bound);
            return self.where_true(holds);
        }
        let (low, high) = self.always_or_never(true);
        let b = &mut *self.c.builder;
        let moment = b.ins().iadd(zero, bound);
        match comparison {
            Comparison::Less => (low, b.ins().iadd_imm_s(moment, -1)),
            Comparison::AtMost => (low, moment),
            Comparison::Equal => (moment, moment),
            Comparison::AtLeast => (moment, high),
            Comparison::Greater => (b.ins().iadd_imm_s(moment, 1), high),
            Comparison::Unequal => {
                let has_gap = b.ins().iconst(I8, 1);
                self.c.fault_if(has_gap);
                (low, high)
            }
        }
    }

    fn deadline(&mut self, invariant: &Expr) -> Value {
        let (first, last) = self.interval(invariant, true);
        self.require(IntCC::SignedLessThanOrEqual, first, self.now);
        self.require(IntCC::SignedLessThanOrEqual, self.now, last);
        last
    }

    fn windows(&mut self, port: PortId) -> usize {
        let (model, dispatch) = (self.plan.setup.model, &self.plan.dispatches[port.index()]);
        let conjuncts = |place: usize| model[model[port].commands[place]].guard.conjuncts().iter();
        let (count, zero) = (self.c.builder.declare_var(I64), self.int(0));
        self.c.builder.def_var(count, zero);
        if let Some(location) = dispatch.location {
            let (mut switch, after) = (Switch::new(), self.c.builder.create_block());
            let cases = dispatch.located.chunk_by(|a, b| a.0 == b.0);
            let cases: Vec<_> = cases.map(|case| (case, self.c.builder.create_block())).collect();
            cases.iter().for_each(|(case, block)| switch.set_entry(u128::from(case[0].0 as u64), *block));
            let here = self.load(location);
            switch.emit(self.c.builder, here, after);
            for (case, block) in cases {
                self.c.builder.switch_to_block(block);
                for &(value, place) in case {
                    self.piece(conjuncts(place).filter(|c| equality(c) != Some((location, value))), place, count);
                }
                self.c.builder.ins().jump(after, &[]);
            }
            self.c.builder.switch_to_block(after);
        }
        dispatch.anywhere.iter().for_each(|&place| self.piece(conjuncts(place), place, count));
        let count = self.c.builder.use_var(count);
        self.c.builder.ins().return_(&[count]);
        model[port].commands.len() * size_of::<Piece>() / 8
    }

    /// Appends a guard's window to the pieces, unless it is empty.
    fn piece<'e>(&mut self, conjuncts: impl Iterator<Item = &'e Expr>, place: usize, count: Variable) {
        let (timed, plain): (Vec<Expr>, Vec<Expr>) = conjuncts.cloned().partition(Expr::has_clock);
        let [enabled, next] = [(); 2].map(|()| self.c.builder.create_block());
        self.c.branch(&Expr::all(plain), enabled, next);
        self.c.builder.switch_to_block(enabled);
        let (first, last) = self.interval(&Expr::all(timed), true);
        let (place, b) = (self.int(place as i64), &mut *self.c.builder);
        let before = b.use_var(count);
        let offset = b.ins().imul_imm_s(before, size_of::<Piece>() as i64);
        let address = b.ins().iadd(self.out, offset);
        let counts = b.ins().icmp(IntCC::SignedLessThanOrEqual, first, last);
        let counts = b.ins().uextend(I64, counts);
        let after = b.ins().iadd(before, counts);
        b.def_var(count, after);
        self.store(first, address, offset_of!(Piece, interval.first));
        self.store(last, address, offset_of!(Piece, interval.last));
        self.store(place, address, offset_of!(Piece, place));
        self.c.builder.ins().jump(next, &[]);
        self.c.builder.switch_to_block(next);
    }

    fn rate(&mut self, items: &[RewardItem]) -> Value {
        let mut sum = self.c.builder.ins().f64const(0.0);
        for item in items {
            let value = self.c.value(&Expr::op(Op::Ite, vec![item.guard.clone(), item.value.clone(), Expr::real(0.0)]));
            sum = self.c.builder.ins().fadd(sum, value);
        }
        self.c.require_near_zero(sum, f64::MAX);
        self.c.builder.ins().bitcast(I64, MemFlagsData::new(), sum)
    }

    fn firing(&mut self, command: &Command, draw: Value) -> usize {
        let (branches, sums) = (&command.branches, self.running_sums(command));
        let threshold = self.c.builder.ins().fmul(draw, sums[sums.len() - 1]);
        for (at, branch) in branches.iter().enumerate() {
            let next = (at + 1 < branches.len()).then(|| self.c.builder.create_block());
            if let Some(next) = next {
                let passes = self.c.builder.ins().fcmp(FloatCC::LessThan, threshold, sums[at]);
                leave_unless(self.c.builder, passes, next);
            }
            for (word, assignment) in branch.assignments.iter().enumerate() {
                let value = match self.plan.setup.model[assignment.variable].domain {
                    Domain::Clock => {
                        let ticks = self.ticks(&assignment.value, false);
                        self.c.builder.ins().isub(self.now, ticks)
                    }
                    domain => self.c.assigned(assignment, domain),
                };
                self.store(value, self.out, 8 * word);
            }
            self.finish(at as i64);
            next.into_iter().for_each(|next| self.c.builder.switch_to_block(next));
        }
        branches.iter().map(|branch| branch.assignments.len()).max().unwrap_or(0)
    }

    /// The checked sums of the first one, two, … probabilities or rates. An infinite rate is left to the caller.
    fn running_sums(&mut self, command: &Command) -> Vec<Value> {
        let (branches, are_rates) = (&command.branches, command.markovian);
        let constants = branches.iter().map_while(|branch| branch.weight.as_real()).take_while(|w| w.value >= 0.0);
        let known: Vec<f64> = constants.scan(0.0, |sum, w| Some(*sum + w.value).inspect(|next| *sum = *next)).collect();
        if known.len() == branches.len() && (are_rates || (known[known.len() - 1] - 1.0).abs() <= SUM_TOLERANCE) {
            return known.into_iter().map(|sum| self.c.builder.ins().f64const(sum)).collect();
        }
        let (mut sum, mut sums) = (self.c.builder.ins().f64const(0.0), Vec::new());
        for branch in branches {
            let weight = self.c.value(&branch.weight);
            self.c.require(weight, FloatCC::GreaterThanOrEqual, 0.0);
            sum = self.c.builder.ins().fadd(sum, weight);
            sums.push(sum);
        }
        if !are_rates {
            self.c.require_one(sum);
        }
        sums
    }
}
