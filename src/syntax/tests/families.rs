//! Families, arrays and aggregates against the plain text that they stand for.

use super::{assert_refused, load, model};
use crate::model::{Model, Value};

const TREE: &str = "pta
    const int N = 3;
    const int parent[1..N] = [0, 1, 1];
    const double quality[i : 1..N] = 1 - i/8;
    formula near[i : 1..N, j : 1..N] = parent[i]=j | parent[j]=i;
    formula busy[i : 1..N] = any(j : 1..N | near[i,j], s[j]=2);
    module node[i : 1..N]
      s[i] : [0..i+1] init i-1;
      x[i] : clock;
      invariant x[i]<=i endinvariant
      [send[i]] !busy[i] & (parent[i]>0 ? s[parent[i]]!=1 : true) -> quality[i] : (s[i]'=1) + 1-quality[i] : (x[i]'=0);
      for (j : 1..N | parent[j]=i) [send[j]] true -> (s[i]'=j-1); endfor
      [] i=3 -> (s[i]'=s[i-2]);
    endmodule
    label \"quiet\" = count(j : 1..N | j!=2, s[j]=0) = 2;
    rewards for (j : 2..N) [send[j]] true : j; endfor true : sum(j : 1..N, s[j]); endrewards";

/// All but names of variables and modules, and positions.
fn meaning(model: &Model) -> String {
    let mut text = format!("{:?}", (&model.initial, &model.ports, &model.syncs, &model.labels));
    for variable in &model.variables {
        text += &format!("{:?}\n", (variable.domain, variable.owner));
    }
    let conditions = model.modules.iter().filter_map(|module| Some(&module.invariant.as_ref()?.condition));
    text += &format!("{:?}", (conditions.collect::<Vec<_>>(), &model.commands, &model.rewards));
    text.split("span: ").map(|part| part.trim_start_matches(|c| matches!(c, 'm' | ':' | '0'..='9'))).collect()
}

#[test]
fn a_family_is_its_expansion() {
    let expanded = model(
        "pta
        module n1 s1 : [0..2] init 0; x1 : clock; invariant x1<=1 endinvariant
          [a1] !(s2=2 | s3=2) -> 0.875 : (s1'=1) + 0.125 : (x1'=0);
          [a2] true -> (s1'=1);
          [a3] true -> (s1'=2);
        endmodule
        module n2 s2 : [0..3] init 1; x2 : clock; invariant x2<=2 endinvariant
          [a2] !(s1=2) & s1!=1 -> 0.75 : (s2'=1) + 0.25 : (x2'=0);
        endmodule
        module n3 s3 : [0..4] init 2; x3 : clock; invariant x3<=3 endinvariant
          [a3] !(s1=2) & s1!=1 -> 0.625 : (s3'=1) + 0.375 : (x3'=0);
          [] true -> (s3'=s1);
        endmodule
        label \"quiet\" = (s1=0 ? 1 : 0) + (s3=0 ? 1 : 0) = 2;
        rewards [a2] true : 2; [a3] true : 3; true : s1+s2+s3; endrewards",
    );
    let family = model(TREE);
    assert_eq!(meaning(&family), meaning(&expanded));
    assert_eq!(family.actions, ["send[1]", "send[2]", "send[3]"]);
    assert_eq!((&*family.variables[3].name, &*family.modules[2].name), ("x[2]", "node[3]"));
}

#[test]
fn several_indices_and_empty_ranges() {
    let text = "dtmc const int N;
        module sink s[0,0] : bool; endmodule
        module cell[i : 1..N, j : 1..i] s[i,j] : bool; [] !s[i,j] -> (s[i,j]'=true); endmodule
        label \"none\" = sum(i : 1..N, i)=0 & count(i : 1..N, true)=0 & all(i : 1..N, false) & !any(i : 1..N, true);";
    let (two, none) = (load(text, "", &[("N", "2")]).unwrap().0, load(text, "", &[("N", "0")]).unwrap().0);
    let names: Vec<_> = two.variables.iter().map(|variable| &variable.name).collect();
    assert_eq!(names, ["s[0,0]", "s[1,1]", "s[2,1]", "s[2,2]"]);
    assert_eq!((none.modules.len(), none.labels[0].condition.as_bool()), (1, Some(true)));
    assert_refused(load(text, "", &[]), "`N` has no value");
}

#[test]
fn an_array_is_looked_up_by_the_state() {
    let model = model(
        "dtmc const int a[i : -2..4, j : 1..2] = i*i*j; const int lone[7..7] = [5];
        module m x : int; y : int; endmodule rewards true : a[x,y]; true : lone[x]; endrewards",
    );
    let [table, lone] = [0, 1].map(|item| &model.rewards[0].states[item].value);
    for (x, y) in (-4..7).flat_map(|x| (0..4).map(move |y| (x, y))) {
        let is_inside = (-2..=4).contains(&x) && (1..=2).contains(&y);
        assert_eq!(table.eval(&[x, y]).ok(), is_inside.then_some(Value::Real((x * x * y) as f64)));
    }
    assert_eq!(lone.eval(&[7, 0]), Ok(Value::Real(5.0)));
    assert_eq!(lone.eval(&[8, 0]).unwrap_err().to_string(), "the index 8 is out of the range of its array");
}

#[test]
fn properties_tell_indices_from_their_own_brackets() {
    let text = "ctmc const double p = 0.5; const double q[i : 1..2] = i/4; const int cap[1..1] = [1];
        const int depth[i : 1..9] = i=1 ? 0 : depth[i-1]+1;
        module m[i : 1..2] E[i] : [0..2]; endmodule
        module o S : [0..2]; a : bool; endmodule
        formula e1 = E[1]; formula e2 = E[2]; rewards true : 1; endrewards";
    let formula = |property: &str| {
        let shown = format!("{:?}", load(text, property, &[]).unwrap().1.unwrap().formula);
        shown.split("p:1:").map(|part| part.trim_start_matches(char::is_numeric)).collect::<String>()
    };
    for (indexed, plain) in [
        ("P>=p [ a ]", "P>=0.5 [ a ]"),
        ("P>=q[2] [ F[q[1],q[2]] E[1]=1 ]", "P>=0.5 [ F[0.25,0.5] e1=1 ]"),
        ("P>=q[1]*2 [ E[1]=0 U<=q[2] E[2]=1 ]", "P>=0.5 [ e1=0 U<=0.5 e2=1 ]"),
        ("(P>=min(q[2],1) [ F S>=(cap[1]) ])", "P>=0.5 [ F S>=1 ]"),
        ("R{cap[1]}=? [ C<=depth[9] ]", "R{1}=? [ C<=8 ]"),
        ("P=? [ F<=sum(j : 1..3, j) max(j : 1..2, E[j])=2 ]", "P=? [ F<=6 max(e1,e2)=2 ]"),
        ("formula f[j : 0..2] = j>0 => E[j]>0; all(j : 0..2, f[j])", "e1>0 & e2>0"),
        ("all(j : 0..2, j=0 | E[j]>0) & any(j : 0..1, j>0 & E[j]=2)", "e1>0 & e2>0 & e1=2"),
    ] {
        assert_eq!(formula(indexed), formula(plain), "{indexed}");
    }
    assert_refused(load(text, "E [ F a ]", &[]), "path quantifier");
}

#[test]
fn plain_text_keeps_its_meaning() {
    let plain = model(
        "dtmc const sum = 1; const all = 2; formula any = sum<all; formula count = true ? 2 : 0.5;
        module m for : bool; endfor : bool; [go] any -> (for'=true); endmodule
        module n = m[for=f, endfor=e] endmodule
        module idle [go] true -> true; endmodule
        rewards for : pow(count,-1); endfor : 1; endrewards",
    );
    assert_eq!(plain.rewards[0].states[0].value.eval(&[]), Ok(Value::Real(0.5)));
    assert_refused(load("module m [] false & typo -> true; endmodule", "", &[]), "unknown name `typo`");
}

#[test]
fn faults_are_shown_by_position() {
    for (text, message) in [
        ("const b[1..3] = [1,2];", "m:1:17 … length 2 … `b[1..3]` needs 3"),
        ("const b[1..2] = [1,0.5];", "m:1:20 … has type"),
        ("module n[i : 1..2] [] a[i+1]=0 -> true; endmodule", "m:1:25 … index 3 is out of range … 1..2 (where i=2)"),
        ("module n[i : 1..2] [] s[i-1] -> true; endmodule", "m:1:23 … no variable `s[0]` (where i=1) … `s[2]`"),
        ("module n [] true -> (s[1]'=true); endmodule", "assigns `s[1]`, which belongs to another"),
        ("module n[i : 1..2] t : bool; endmodule", "needs its indices"),
        ("module n[i : 1..2] t[1] : bool; endmodule", "`t[1]` is declared twice (where i=2)"),
        ("module n[i : 1..g] endmodule", "cannot depend on the state"),
        ("module n[i : 1..2 | i>1] endmodule", "cannot have a condition"),
        ("module n[i : 1..2] [] true -> (i'=1); endmodule", "is an index"),
        ("module n for (j : 1..2) [] true -> true; endmodule", "never closed"),
        ("module n = m[s=t] endmodule", "family `m` cannot be renamed"),
        ("system m endsystem", "not supported in a `system` block"),
        ("global h[1..2] : bool;", "needs an index … `h[k : 1..2] : …`"),
        ("module n [go[g]] true -> true; endmodule", "must be constant"),
        ("formula f = s;", "`s` takes one index, but has 0"),
        ("formula f = g[1];", "`g` takes no index"),
        ("module n for (j : 1..2 | s[j]) [] true -> true; endfor endmodule", "condition of a range must be constant"),
        ("formula f = sum(j : 1..2, sum(j : 1..2, j));", "already in use"),
        ("formula f = min(j : 1..0, j);", "empty range"),
        ("formula f[i : 1..2] = f[3-i]; label \"l\" = f[1];", "`f[1]` is defined in terms of itself"),
        ("formula f[i : 1..2] = [1,2];", "only a constant"),
        ("formula f = sum(j : -9223372036854775807..9223372036854775807, 1);", "limit is 1000000 members"),
        ("module n[i : 1..2, j : 1..1000000*(i-1)+2-i, k : 1..1] endmodule", "family is too large"),
        ("rewards [go[3]] true : 1; endrewards", "unknown action `go[3]`"),
    ] {
        let rest = "const a[1..2] = [1,2]; global g : [1..2]; module m[i : 1..2] s[i] : bool; endmodule";
        assert_refused(load(&format!("{text}\n{rest}"), "", &[]), message);
    }
    assert_refused(load(TREE, "", &[("parent", "1")]), "is an array");
}
