use super::*;

#[test]
fn samples_arrive_bit_for_bit_and_a_cut_message_is_refused() {
    let samples = ENDS.map(|end| Sample { value: f64::NAN, count: 7.0, steps: u64::MAX, time: 0.1, end });
    let warnings = vec!["é".into()];
    let summaries = vec![Summary::default(), Summary { points: vec![Point { value: -0.1, down: [2.0], up: [3.0] }] }];
    let sent =
        Samples { round: 1, first: 2, nanos: 3, samples: samples.into(), summaries: summaries.clone(), warnings };
    let bytes = Message::Samples(sent).encode();
    let Some(Message::Samples(Samples { samples: arrived, summaries: summarised, warnings, .. })) =
        Message::decode(&bytes)
    else {
        panic!()
    };
    assert_eq!(summarised, summaries);
    assert_eq!((format!("{arrived:?}"), warnings), (format!("{samples:?}"), vec!["é".into()]));
    assert!((0..bytes.len()).all(|length| Message::decode(&bytes[..length]).is_none()));
}
