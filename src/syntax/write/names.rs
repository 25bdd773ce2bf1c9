//! Identifiers that PRISM takes.

use hashbrown::{HashMap, HashSet};

const KEYWORDS: &str = "A C E F G I P Pmax Pmaxmax Pmaxmin Pmin Pminmax Pminmin R Rmax Rmaxmax Rmaxmin Rmin Rminmax \
    Rminmin S U W X bool clock const csg ctmc ctmdp double dtmc endinit endinvariant endmodule endobservables \
    endplayer endrewards endsystem false filter formula func global init int invariant label lts max mdp min module \
    nondeterministic observable observables of player pomdp popta prob probabilistic pta rate rewards smg stochastic \
    system true";

/// A distinct identifier for each name. The first use of a name that is legal already keeps it.
pub fn identifiers<'a>(names: impl IntoIterator<Item = &'a str>) -> Vec<String> {
    let mut taken: HashSet<String> = KEYWORDS.split_whitespace().map(String::from).collect();
    let mut claim = |name: &str| {
        let spelled = spell(name);
        let is_kept = spelled == name && taken.insert(spelled.clone());
        (spelled, is_kept)
    };
    let claimed: Vec<_> = names.into_iter().map(&mut claim).collect();
    let mut uses = HashMap::<String, u32>::new();
    let settle = |(spelled, is_kept): (String, bool)| {
        let mut name = spelled.clone();
        while !is_kept && !taken.insert(name.clone()) {
            let count = uses.entry_ref(&spelled).or_insert(1);
            *count += 1;
            // Two underscores, so that it does not look like an index.
            name = format!("{spelled}__{count}");
        }
        name
    };
    claimed.into_iter().map(settle).collect()
}

/// `near[1,-2]` becomes `near_1_m2`.
pub fn spell(name: &str) -> String {
    let letter = |c: char| match c {
        ']' => None,
        '-' if name.ends_with(']') => Some('m'),
        _ => Some(if c.is_ascii_alphanumeric() { c } else { '_' }),
    };
    let spelled: String = name.chars().filter_map(letter).collect();
    if spelled.starts_with(|c: char| !c.is_ascii_digit()) { spelled } else { format!("_{spelled}") }
}
