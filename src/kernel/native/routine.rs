//! Small native functions that read a packed state and write a fixed number of words.

use cranelift_codegen::ir::{InstBuilder, MemFlagsData, Value, types};
use cranelift_frontend::FunctionBuilder;
use cranelift_module::FuncId;

use super::expr::ExprCompiler;
use super::jit::{Jit, Unavailable};
use crate::mdp::packing::{Field, Packing};
use crate::model::{Expr, Ranges, RewardItem, VarId};

type Entry = unsafe extern "C" fn(*const u64, *mut u64) -> u8;

/// A routine's place in its library.
pub type RoutineId = usize;

/// A library being written.
pub struct Routines<'a> {
    packing: &'a Packing,
    jit: Jit,
    /// With the number of words that each writes.
    functions: Vec<(FuncId, usize)>,
    tables: Vec<Box<[u64]>>,
}

pub struct Library {
    words: usize,
    entries: Vec<(Entry, usize)>,
    /// The code, and the tables whose addresses are in it.
    _held: (Jit, Vec<Box<[u64]>>),
}

/// The routine being emitted.
pub struct Body<'a, 'f> {
    pub exprs: ExprCompiler<'a, 'f>,
    pub packing: &'a Packing,
    state: Value,
    output: Value,
    length: usize,
    tables: &'a mut Vec<Box<[u64]>>,
}

/// A field's bits, moved down to the lowest.
fn stored(b: &mut FunctionBuilder, state: Value, field: Field) -> Value {
    let flags = MemFlagsData::trusted().with_readonly().with_can_move();
    let word = b.ins().load(types::I64, flags, state, 8 * field.word as i32);
    let shifted = b.ins().ushr_imm_u(word, i64::from(field.shift));
    b.ins().band_imm_s(shifted, field.mask as i64)
}

impl<'a> Routines<'a> {
    pub fn new(packing: &'a Packing) -> Result<Self, Unavailable> {
        Ok(Self { packing, jit: Jit::new()?, functions: Vec::new(), tables: Vec::new() })
    }

    /// Compiles a routine that writes `length` words, for states within `ranges`.
    pub fn add(
        &mut self,
        ranges: &Ranges,
        length: usize,
        emit: impl FnOnce(&mut Body),
    ) -> Result<RoutineId, Unavailable> {
        let (packing, tables) = (self.packing, &mut self.tables);
        let function = self.jit.function(&[types::I64; 2], &[types::I8], |builder, arguments| {
            let (state, output, fault) = (arguments[0], arguments[1], builder.create_block());
            let load = &mut |b: &mut FunctionBuilder, variable: VarId| {
                let field = packing.field(variable.index());
                let bits = stored(b, state, field);
                b.ins().iadd_imm_s(bits, field.low)
            };
            let exprs = ExprCompiler::new(builder, ranges, load, fault);
            emit(&mut Body { exprs, packing, state, output, length, tables });
            let done = builder.ins().iconst(types::I8, 1);
            builder.ins().return_(&[done]);
            builder.switch_to_block(fault);
            builder.set_cold_block(fault);
            let failed = builder.ins().iconst(types::I8, 0);
            builder.ins().return_(&[failed]);
            true
        })?;
        self.functions.push((function.ok_or_else(|| Unavailable("a function is too large".into()))?, length));
        Ok(self.functions.len() - 1)
    }

    pub fn finish(mut self) -> Result<Library, Unavailable> {
        self.jit.finish()?;
        // SAFETY: `add` compiled each function with this signature, in the platform's calling convention.
        let entry = |function| unsafe { std::mem::transmute::<*const u8, Entry>(self.jit.address(function)) };
        let entries = self.functions.iter().map(|&(function, length)| (entry(function), length)).collect();
        Ok(Library { words: self.packing.words(), entries, _held: (self.jit, self.tables) })
    }
}

impl Library {
    /// The words that a routine wrote at the start of `output`, or `None` if it met a fault.
    #[inline]
    pub fn run<'o>(&self, routine: RoutineId, state: &[u64], output: &'o mut [u64]) -> Option<&'o [u64]> {
        let (entry, length) = self.entries[routine];
        let (state, output) = (&state[..self.words], &mut output[..length]);
        // SAFETY: the code reads the words of a state, and tables that have an entry for every pattern of a field's
        // bits. It writes only through `Body::put`, which keeps within the length.
        (unsafe { entry(state.as_ptr(), output.as_mut_ptr()) } != 0).then_some(output)
    }
}

impl Body<'_, '_> {
    /// Writes an integer, or the bits of a real.
    pub fn put(&mut self, place: usize, value: Value) {
        assert!(place < self.length);
        self.exprs.builder.ins().store(MemFlagsData::trusted(), value, self.output, 8 * place as i32);
    }

    /// The bits to flip in the field's word, so that the field holds this value.
    pub fn flips(&mut self, field: Field, value: Value) -> Value {
        let b = &mut *self.exprs.builder;
        let (old, new) = (stored(b, self.state, field), b.ins().iadd_imm_s(value, field.low.wrapping_neg()));
        let differing = b.ins().bxor(old, new);
        b.ins().ishl_imm_u(differing, i64::from(field.shift))
    }

    /// The entry for a small variable's value, in a table that starts at its lowest.
    pub fn look_up(&mut self, table: &[u64], variable: VarId) -> Value {
        let field = self.packing.field(variable.index());
        let padded: Box<[u64]> = (0..=field.mask as usize).map(|i| table.get(i).copied().unwrap_or(0)).collect();
        let b = &mut *self.exprs.builder;
        let index = stored(b, self.state, field);
        let offset = b.ins().ishl_imm_u(index, 3);
        let address = b.ins().iadd_imm_s(offset, padded.as_ptr() as i64);
        self.tables.push(padded);
        b.ins().load(types::I64, MemFlagsData::trusted().with_readonly(), address, 0)
    }

    pub fn put_reward<'i>(&mut self, place: usize, items: impl Iterator<Item = &'i RewardItem>) {
        let sum = self.exprs.reward_sum(items).unwrap_or_else(|| self.exprs.builder.ins().f64const(0.0));
        self.put(place, sum);
    }

    /// Writes 0 or 1.
    pub fn put_truth(&mut self, place: usize, condition: &Expr) {
        let holds = self.exprs.slot(condition);
        self.put(place, holds);
    }
}
