//! Translates the loop over a row of listeners that have one shape.

use std::mem::offset_of;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{Block, InstBuilder, MemFlagsData, Value};
use cranelift_frontend::Switch;

use super::Emitter;
use crate::kernel::native::jit::{call, leave_unless};
use crate::model::{Command, Expr};
use crate::semantics::Stream;

/// What a call of the loop works on.
#[repr(C)]
pub struct Row {
    /// Listeners that are still to be done. Where the code gives up, the first of them is the one at fault.
    pub left: usize,
    /// How many updates the listeners before that one have written.
    pub written: usize,
    /// The stream as it was before the listener at hand, if that may use it.
    pub before: Option<Stream>,
}

extern "C" fn remember(before: &mut Option<Stream>, stream: &Stream) -> i64 {
    *before = Some(stream.clone());
    0
}

/// The place of one of these bits, drawn evenly.
extern "C" fn draw_bit(stream: &mut Stream, bits: u64) -> i64 {
    let rank = stream.below(bits.count_ones().into());
    (0..rank).fold(bits, |rest, _| rest & (rest - 1)).trailing_zeros().into()
}

impl Emitter<'_, '_> {
    /// Returns the most updates that one listener writes. Each has a table, and they lie one after another.
    pub(super) fn listeners(&mut self, commands: &[&Command], row: Value) -> usize {
        let [head, next, done] = [(); 3].map(|()| self.c.builder.create_block());
        let b = &mut *self.c.builder;
        let (left, count) =
            (b.declare_var(I64), b.ins().load(I64, MemFlagsData::trusted(), row, offset_of!(Row, left) as i32));
        b.def_var(left, count);
        b.ins().jump(head, &[]);
        b.switch_to_block(head);
        let count = b.use_var(left);
        self.store(count, row, offset_of!(Row, left));
        let written = self.c.builder.use_var(self.written);
        self.store(written, row, offset_of!(Row, written));
        let is_random = |command: &&Command| command.branches.len() > 1 || !command.branches[0].draws.is_empty();
        if commands.len() > 1 || commands.iter().any(is_random) {
            let before = self.c.builder.ins().iadd_imm_s(row, offset_of!(Row, before) as i64);
            call(self.c.builder, remember as *const (), &[before, self.stream], I64);
        }
        let mut most = 0;
        for (command, block) in commands.iter().zip(self.choose(commands, next)) {
            self.c.builder.switch_to_block(block);
            most = most.max(self.firing(command, Some(next)));
        }
        let b = &mut *self.c.builder;
        b.switch_to_block(next);
        let table = b.use_var(self.table);
        let table = b.ins().iadd_imm_s(table, self.layout.bytes());
        b.def_var(self.table, table);
        let count = b.ins().iadd_imm_s(count, -1);
        b.def_var(left, count);
        b.ins().brif(count, head, &[], done, &[]);
        b.switch_to_block(done);
        let written = b.use_var(self.written);
        self.store(written, row, offset_of!(Row, written));
        self.finish(0);
        most
    }

    /// Jumps to the block of an enabled command, drawn evenly, or to `none`.
    fn choose(&mut self, commands: &[&Command], none: Block) -> Vec<Block> {
        let blocks: Vec<_> = commands.iter().map(|_| self.c.builder.create_block()).collect();
        if let [only] = commands {
            self.unless_enabled(&only.guard, none);
            self.c.builder.ins().jump(blocks[0], &[]);
            return blocks;
        }
        if commands.len() > 64 {
            self.give_up();
        }
        let (enabled, zero) = (self.c.builder.declare_var(I64), self.int(0));
        self.c.builder.def_var(enabled, zero);
        for (command, place) in commands.iter().zip(0..64) {
            let next = self.c.builder.create_block();
            self.unless_enabled(&command.guard, next);
            let b = &mut *self.c.builder;
            let bits = b.use_var(enabled);
            let bits = b.ins().bor_imm_s(bits, 1 << place);
            b.def_var(enabled, bits);
            b.ins().jump(next, &[]);
            b.switch_to_block(next);
        }
        let b = &mut *self.c.builder;
        let [several, chosen] = [(); 2].map(|()| b.create_block());
        let (bits, place) = (b.use_var(enabled), b.append_block_param(chosen, I64));
        leave_unless(b, bits, none);
        let (lowest, less) = (b.ins().ctz(bits), b.ins().iadd_imm_s(bits, -1));
        let others = b.ins().band(bits, less);
        b.ins().brif(others, several, &[], chosen, &[lowest.into()]);
        b.switch_to_block(several);
        let drawn = call(b, draw_bit as *const (), &[self.stream, bits], I64);
        b.ins().jump(chosen, &[drawn.into()]);
        b.switch_to_block(chosen);
        let mut switch = Switch::new();
        blocks.iter().zip(0..).for_each(|(&block, place)| switch.set_entry(place, block));
        switch.emit(b, place, none);
        blocks
    }

    /// Goes on only if the guard holds now.
    fn unless_enabled(&mut self, guard: &Expr, otherwise: Block) {
        let (timed, plain): (Vec<_>, Vec<_>) =
            guard.conjuncts().iter().map(|part| self.layout.generalise(part)).partition(Expr::has_clock);
        let holds = self.c.builder.create_block();
        self.c.branch(&Expr::all(plain), holds, otherwise);
        self.c.builder.switch_to_block(holds);
        if !timed.is_empty() {
            let (first, last) = self.interval(&Expr::all(timed), true);
            for (earlier, later) in [(first, self.now), (self.now, last)] {
                let is_in_order = self.c.builder.ins().icmp(IntCC::SignedLessThanOrEqual, earlier, later);
                leave_unless(self.c.builder, is_in_order, otherwise);
            }
        }
    }
}
