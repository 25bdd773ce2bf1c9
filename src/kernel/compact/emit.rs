//! The state of code generation, and the small pieces that every part of the loop is made of.

use cranelift_codegen::ir::{Block, InstBuilder, JumpTableData, MemFlagsData, Value, types};
use cranelift_frontend::FunctionBuilder;
use hashbrown::HashMap;
use rand_distr::weighted::WeightedAliasIndex;

use super::frame::{Exit, Layout, STREAM};
use super::plan::Plan;
use super::settle::Aftermath;
use crate::kernel::Setup;
use crate::kernel::guards::Word;
use crate::kernel::native::expr::ExprCompiler;
use crate::kernel::native::jit::leave_if;
use crate::model::{Ranges, VarId};

/// The multiplier of `Pcg64Mcg`, whose step is inlined.
const MULTIPLIER: u128 = 0x2360_ed05_1fc6_5da4_4385_df64_9fcc_f645;

/// Data whose addresses are in the code.
#[derive(Default)]
pub struct Tables {
    pub values: Vec<Box<[i64]>>,
    /// Each is a slice of one, so that it stays put as the list grows.
    pub aliases: Vec<Box<[WeightedAliasIndex<f64>]>>,
}

pub struct Emitter<'a, 'f> {
    pub b: &'a mut FunctionBuilder<'f>,
    pub setup: Setup<'a>,
    pub plan: &'a Plan,
    pub words: &'a [Word],
    pub layout: Layout,
    pub tables: &'a mut Tables,
    pub frame: Value,
    pub exits: [Block; Exit::ALL.len()],
    /// The blocks that finish a step, shared by the updates that need the same work.
    pub aftermaths: HashMap<Aftermath, Block>,
    pub aftermath_order: Vec<Aftermath>,
    /// The variables that each atom reads, and that any state reward reads.
    pub atom_reads: Vec<Vec<VarId>>,
    pub rate_reads: Vec<VarId>,
    /// How many instructions are there only for the watch.
    pub watch_instructions: usize,
}

impl<'a> Emitter<'a, '_> {
    pub fn declared(&self) -> Ranges<'a> {
        Ranges::new(self.setup.model)
    }

    pub fn exit(&self, exit: Exit) -> Block {
        self.exits[exit as usize]
    }

    pub fn get(&mut self, cell: usize) -> Value {
        self.b.ins().load(types::I64, MemFlagsData::trusted(), self.frame, 8 * cell as i32)
    }

    pub fn get_real(&mut self, cell: usize) -> Value {
        self.b.ins().load(types::F64, MemFlagsData::trusted(), self.frame, 8 * cell as i32)
    }

    pub fn put(&mut self, cell: usize, value: Value) {
        self.b.ins().store(MemFlagsData::trusted(), value, self.frame, 8 * cell as i32);
    }

    /// Compiles expressions over the current state, which lies within `ranges`.
    pub fn with_exprs<T>(&mut self, ranges: &Ranges, fault: Exit, emit: impl FnOnce(&mut ExprCompiler) -> T) -> T {
        let (frame, layout, fault) = (self.frame, self.layout, self.exit(fault));
        let load = &mut |b: &mut FunctionBuilder, variable: VarId| {
            b.ins().load(types::I64, MemFlagsData::trusted(), frame, 8 * layout.variable(variable) as i32)
        };
        emit(&mut ExprCompiler::new(self.b, ranges, load, fault))
    }

    pub fn exit_if(&mut self, condition: Value, exit: Exit) {
        leave_if(self.b, condition, self.exits[exit as usize]);
    }

    /// Jumps to `targets[index]`, or to `otherwise` past their end.
    pub fn switch(&mut self, index: Value, targets: &[Block], otherwise: Block) {
        let calls: Vec<_> = targets.iter().map(|&block| self.b.func.dfg.block_call(block, &[])).collect();
        let otherwise = self.b.func.dfg.block_call(otherwise, &[]);
        let table = self.b.create_jump_table(JumpTableData::new(otherwise, &calls));
        let index = self.b.ins().ireduce(types::I32, index);
        self.b.ins().br_table(index, table);
    }

    /// `table[index - first]`, for a table that outlives the code.
    pub fn look_up<T>(&mut self, table: &[T], first: i64, index: Value) -> Value {
        const { assert!(size_of::<T>() == 8) };
        let offset = self.b.ins().ishl_imm_u(index, 3);
        let address = self.b.ins().iadd_imm_s(offset, (table.as_ptr() as i64).wrapping_sub(first.wrapping_mul(8)));
        self.b.ins().load(types::I64, MemFlagsData::trusted().with_readonly(), address, 0)
    }

    /// The next 64 bits of the path's stream.
    pub fn random_bits(&mut self) -> Value {
        let (low, high) = (self.get(STREAM), self.get(STREAM + 1));
        let by_low = self.b.ins().iconst(types::I64, MULTIPLIER as i64);
        let new_low = self.b.ins().imul(low, by_low);
        let carry = self.b.ins().umulhi(low, by_low);
        let crossed = (self.b.ins().imul(high, by_low), self.b.ins().imul_imm_s(low, (MULTIPLIER >> 64) as i64));
        let crossed = self.b.ins().iadd(crossed.0, crossed.1);
        let new_high = self.b.ins().iadd(carry, crossed);
        self.put(STREAM, new_low);
        self.put(STREAM + 1, new_high);
        let (folded, turn) = (self.b.ins().bxor(new_high, new_low), self.b.ins().ushr_imm_u(new_high, 58));
        self.b.ins().rotr(folded, turn)
    }

    /// Uniform in `[0, total)`, for an integer or a real total.
    pub fn random_below(&mut self, total: Value) -> Value {
        let bits = self.random_bits();
        if !self.is_real(total) {
            return self.b.ins().umulhi(bits, total);
        }
        let mantissa = self.b.ins().ushr_imm_u(bits, 11);
        let (mantissa, scale) =
            (self.b.ins().fcvt_from_sint(types::F64, mantissa), self.b.ins().f64const(0.5f64.powi(53)));
        let unit = self.b.ins().fmul(mantissa, scale);
        self.b.ins().fmul(unit, total)
    }

    pub fn is_real(&self, value: Value) -> bool {
        self.b.func.dfg.value_type(value) == types::F64
    }
}
