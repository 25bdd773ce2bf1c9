//! Translates what happens when a command fires or its timer starts: the choice of a branch, draws and updates.

use cranelift_codegen::ir::condcodes::FloatCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{InstBuilder, MemFlagsData, Value};

use super::{Emitter, slot_address};
use crate::kernel::native::jit::{call, leave_unless};
use crate::model::{Command, DistributionKind, Domain, Draw, Expr, Timer};
use crate::semantics::reference::SUM_TOLERANCE;
use crate::semantics::{Stream, sample};

/// Writes the slot of a sample, and returns 0 if there is none.
extern "C" fn draw(stream: &mut Stream, slot: &mut i64, kind: usize, a: f64, b: f64, c: f64, d: f64) -> i64 {
    let kind = DistributionKind::ALL[kind];
    sample(kind, &[a, b, c, d][..kind.arity()], stream).map(|value| *slot = value.to_slot()).is_ok().into()
}

impl Emitter<'_, '_> {
    pub(super) fn firing(&mut self, command: &Command, point: Value) -> usize {
        let (model, branches, sums) = (self.plan.setup.model, &command.branches, self.running_sums(command));
        let threshold = self.c.builder.ins().fmul(point, sums[sums.len() - 1]);
        for (at, branch) in branches.iter().enumerate() {
            let next = (at + 1 < branches.len()).then(|| self.c.builder.create_block());
            if let Some(next) = next {
                let passes = self.c.builder.ins().fcmp(FloatCC::LessThan, threshold, sums[at]);
                leave_unless(self.c.builder, passes, next);
            }
            self.draws(&branch.draws);
            for (word, assignment) in branch.assignments.iter().enumerate() {
                let value = self.slot_in(model[assignment.variable].domain, &assignment.value);
                self.store(value, self.out, 8 * word);
            }
            for (write, word) in branch.writes.iter().zip((branch.assignments.len()..).step_by(2)) {
                let Some(domain) = write.array.declared(model).1 else {
                    self.give_up();
                    continue;
                };
                let indices: Vec<_> = write.indices.iter().map(|index| self.layout.generalise(index)).collect();
                let (target, value) = (self.c.word(&write.array, &indices), self.slot_in(domain, &write.value));
                self.store(target, self.out, 8 * word);
                self.store(value, self.out, 8 * (word + 1));
            }
            self.finish(at as i64);
            next.into_iter().for_each(|next| self.c.builder.switch_to_block(next));
        }
        branches.iter().map(|branch| branch.assignments.len() + 2 * branch.writes.len()).max().unwrap_or(0)
    }

    fn slot_in(&mut self, domain: Domain, value: &Expr) -> Value {
        let value = self.layout.generalise(value);
        if domain != Domain::Clock {
            return self.c.slot_in(domain, &value);
        }
        let ticks = self.ticks(&value, false);
        self.c.builder.ins().isub(self.now, ticks)
    }

    /// In ticks.
    pub(super) fn delay(&mut self, timer: &Timer) -> Value {
        self.draws(&timer.draws);
        self.ticks(&self.layout.generalise(&timer.delay), false)
    }

    /// Stores each sample in its variable.
    fn draws(&mut self, draws: &[Draw]) {
        self.samples.borrow_mut().clear();
        for Draw { variable, distribution, arguments, when, .. } in draws {
            let address = slot_address(self.c.builder, self.arguments, self.layout, *variable);
            let [needed, done] = [(); 2].map(|()| self.c.builder.create_block());
            self.c.branch(&self.layout.generalise(when), needed, done);
            self.c.builder.switch_to_block(needed);
            let mut passed = vec![self.stream, address, self.int(*distribution as i64)];
            passed.extend(arguments.iter().map(|argument| self.c.value(&self.layout.generalise(argument).to_real())));
            passed.resize_with(7, || self.c.builder.ins().f64const(0.0));
            let is_drawn = call(self.c.builder, draw as *const (), &passed, I64);
            self.c.fault_unless(is_drawn);
            self.c.builder.ins().jump(done, &[]);
            self.c.builder.switch_to_block(done);
            let sample = self.c.builder.ins().load(I64, MemFlagsData::trusted(), address, 0);
            self.samples.borrow_mut().insert(*variable, sample);
        }
    }

    /// The checked sums of the first one, two, … probabilities or rates. An infinite rate is left to the caller.
    pub(super) fn running_sums(&mut self, command: &Command) -> Vec<Value> {
        let weights: Vec<_> = command.branches.iter().map(|branch| self.layout.generalise(&branch.weight)).collect();
        let are_rates = command.markovian;
        let constants = weights.iter().map_while(Expr::as_real).take_while(|w| w.value >= 0.0);
        let known: Vec<f64> = constants.scan(0.0, |sum, w| Some(*sum + w.value).inspect(|next| *sum = *next)).collect();
        if known.len() == weights.len() && (are_rates || (known[known.len() - 1] - 1.0).abs() <= SUM_TOLERANCE) {
            return known.into_iter().map(|sum| self.c.builder.ins().f64const(sum)).collect();
        }
        let (mut sum, mut sums) = (self.c.builder.ins().f64const(0.0), Vec::new());
        for weight in &weights {
            let weight = self.c.value(weight);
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
