//! States as users see them in messages.

use hashbrown::HashSet;

use super::{Expr, Model, Node, Queue, Value, VarId};

/// A message shows at most so many variables.
const MOST_SHOWN: usize = 40;

impl Model {
    /// A state as `(s=0, level=3)`, without its clocks.
    pub fn show_state(&self, state: &[i64]) -> String {
        self.show_state_with(state, |_| None)
    }

    /// As [`Self::show_state`], with the clocks that `clock_value` can read from their slots.
    pub fn show_state_with(&self, state: &[i64], clock_value: impl Fn(i64) -> Option<f64>) -> String {
        self.show_part(state, &[], clock_value)
    }

    /// The whole state if it is small, and otherwise the variables that were read.
    pub fn show_near(&self, state: &[i64], read: &[VarId]) -> String {
        let is_small = self.shown_values(state, |_| None).len() <= MOST_SHOWN;
        self.show_part(state, if is_small { &[] } else { read }, |_| None)
    }

    /// These variables, or all if users see none of them. A part of a queue stands for the queue.
    pub fn show_part(&self, state: &[i64], part: &[VarId], clock_value: impl Fn(i64) -> Option<f64>) -> String {
        let mut part: HashSet<VarId> = part.iter().copied().collect();
        let queues: Vec<_> =
            self.queues.iter().filter(|queue| queue.variables().any(|it| part.contains(&it))).collect();
        part.extend(queues.into_iter().map(|queue| queue.size));
        let flows: Vec<_> = self.flows.iter().filter(|flow| part.contains(&flow.variable)).collect();
        part.extend(flows.into_iter().map(|flow| flow.named));
        let mut shown = self.shown_values(state, clock_value);
        let all = shown.len();
        if shown.iter().any(|(variable, ..)| part.contains(variable)) {
            shown.retain(|(variable, ..)| part.contains(variable));
        }
        let mut texts: Vec<_> =
            shown.iter().take(MOST_SHOWN).map(|(_, name, value)| format!("{name}={value}")).collect();
        if texts.len() < all {
            texts.push(format!("and {} more", all - texts.len()));
        }
        format!("({})", texts.join(", "))
    }
}

impl Queue {
    /// The fields of each entry, from the first.
    pub fn entries(&self, model: &Model, state: &[i64]) -> Vec<Vec<Value>> {
        let value = |place: i64, cells: &Vec<VarId>| {
            let cell = cells[(state[self.head.index()] + place) as usize % cells.len()];
            Value::from_slot(model[cell].domain.ty(), state[cell.index()])
        };
        (0..state[self.size.index()])
            .map(|place| self.fields.iter().map(|cells| value(place, cells)).collect())
            .collect()
    }

    /// As `[(3, 0.5), (1, 2)]`, or `[3, 1]` with one field.
    pub fn text(entries: &[Vec<Value>], value: impl Fn(&Value) -> String) -> String {
        let entry = |fields: &Vec<Value>| {
            let values = fields.iter().map(&value).collect::<Vec<_>>().join(", ");
            if fields.len() == 1 { values } else { format!("({values})") }
        };
        format!("[{}]", entries.iter().map(entry).collect::<Vec<_>>().join(", "))
    }
}

impl Expr {
    /// The variables that it reads by name, and the cells that its elements mean in a state.
    pub fn read_in(&self, state: &[i64]) -> Vec<VarId> {
        let (mut read, _) = self.reads();
        self.walk(&mut |e| {
            let Node::Element(array, indices) = e.node() else { return };
            let indices = indices.iter().map(|index| index.eval_int(state).ok()).collect::<Option<Vec<_>>>();
            read.extend(indices.and_then(|indices| array.cells.get(array.place(&indices)?)?.as_var()));
        });
        read
    }
}
