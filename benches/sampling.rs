//! Paths a second on the bundled models, on one thread, from reading the model to the answer.

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use wald::{Control, Input, Options, Study};

/// The model, its property, and enough paths that compiling is a small part of the time.
const CASES: &[(&str, &str, u64)] = &[
    ("link", "slots", 1_000_000),
    ("gateway", "throughput", 100_000),
    ("contention", "duration", 200_000),
    ("sensor", "energy", 50_000),
];

fn sampling(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("paths");
    group.sample_size(10);
    for &(model, property, paths) in CASES {
        let read =
            |extension| Input::file(format!("{}/models/{model}.{extension}", env!("CARGO_MANIFEST_DIR"))).unwrap();
        let study = Study::new(read("prism")).properties(read("props")).select(property);
        let mut options = Options::default();
        (options.samples, options.threads) = (Some(paths), Some(1));
        group.throughput(Throughput::Elements(paths));
        group.bench_function(model, |bencher| {
            bencher.iter(|| study.check(&options, &Control::default()).unwrap().answers[0].value);
        });
    }
    group.finish();
}

criterion_group!(benches, sampling);
criterion_main!(benches);
