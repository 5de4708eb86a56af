use super::*;

/// Plays cameras of the given (claimed rate, true rate) live, leaving out the frames for which
/// `lost(camera, seconds)` holds. Gives each set's times, in seconds.
fn play(
    rates: &[(f64, f64)],
    seconds: f64,
    lost: impl Fn(usize, f64) -> bool,
) -> Vec<Vec<Option<f64>>> {
    let mut pairer = Pairer::new(rates.len(), true);
    let mut random = fastrand::Rng::with_seed(5);
    let mut frames = Vec::new();
    for (camera, &(_, rate)) in rates.iter().enumerate() {
        let times = (0..(seconds * rate) as usize).map(|n| n as f64 / rate + camera as f64 * 0.007);
        let sent = times.filter(|&time| !lost(camera, time));
        frames.extend(sent.map(|time| (time + 0.02 * random.f64(), camera, time)));
    }
    frames.sort_by(|a, b| a.0.total_cmp(&b.0));
    let (mut sets, mut accounted) = (Vec::new(), 0);
    for &(_, camera, time) in &frames {
        let period = Duration::from_secs_f64(1.0 / rates[camera].0);
        pairer.push(camera, Timestamp::from_nanos((time * 1e9) as u64), period, time);
        while pairer.step() == Step::Ready {
            let chosen = (0..rates.len()).map(|camera| pairer.chosen(camera));
            accounted += chosen.clone().flatten().filter(|frame| frame.uses == 1).count();
            sets.push(chosen.map(|frame| Some(frame?.frame)).collect());
        }
    }
    (0..rates.len()).for_each(|camera| pairer.expect(camera, false));
    assert_eq!(accounted + pairer.take_unused().count(), frames.len());
    sets
}

#[test]
fn drifting_cameras_stay_within_half_a_frame_for_an_hour() {
    let (fast, slow, slow_in_secret) = ((30.0, 30.0), (29.83, 29.83), (30.0, 29.83));
    for rates in [[fast, slow], [slow, fast], [fast, slow_in_secret], [slow_in_secret, fast]] {
        let sets = play(&rates, 3600.0, |_, _| false);
        assert!(sets.len() as f64 > 3599.0 * 29.83);
        let worst =
            sets.iter().map(|set| (set[0].unwrap() - set[1].unwrap()).abs()).fold(0.0, f64::max);
        assert!(worst <= 0.5 / 29.83 + 1e-8, "{rates:?}: {worst}");
    }
}

#[test]
fn the_slowest_camera_sets_the_rate() {
    let sets = play(&[(60.0, 60.0), (5.0, 5.0)], 10.0, |_, _| false);
    assert_eq!(sets.len(), 50);
    assert!(sets.iter().all(|set| (set[0].unwrap() - set[1].unwrap()).abs() <= 0.5 / 60.0));
}

#[test]
fn a_hiccup_drops_sets_and_a_long_silence_leaves_the_camera_out() {
    let silent =
        |camera, time| camera == 1 && ((2.0..2.4).contains(&time) || (5.0..8.0).contains(&time));
    let sets = play(&[(30.0, 30.0); 2], 10.0, silent);
    for set in &sets {
        let time = set[0].unwrap();
        match set[1] {
            Some(other) => assert!((other - time).abs() <= 0.1, "an old picture at {time}"),
            None => assert!((5.5..8.0).contains(&time), "left out at {time}"),
        }
    }
    assert!(sets.iter().filter(|set| set[1].is_none()).count() > 60);
    assert!(sets.last().unwrap()[1].is_some());
}

#[test]
fn files_lose_nothing_and_end_with_the_shortest() {
    let period = Duration::from_millis(40);
    let (mut pairer, mut sent, mut sets) = (Pairer::new(3, false), [0; 3], Vec::new());
    loop {
        match pairer.step() {
            Step::Ready => sets.push([0, 1, 2].map(|camera| pairer.chosen(camera).unwrap().frame)),
            Step::Waiting(Some(camera)) if sent[camera] == [9, 5, 7][camera] => {
                pairer.end(camera, false)
            }
            Step::Waiting(Some(camera)) => {
                pairer.push(
                    camera,
                    Timestamp::default() + period * sent[camera],
                    period,
                    sent[camera],
                );
                sent[camera] += 1;
            }
            _ => break,
        }
    }
    assert_eq!(sets, (0..5).map(|n| [n; 3]).collect::<Vec<_>>());
}

#[test]
fn a_recording_goes_on_through_the_leaders_gap_and_past_its_loss() {
    let period = Duration::from_millis(40);
    let mut frames = [(0..10).chain(30..40), (0..25).chain(25..50)];
    let (mut pairer, mut sets) = (Pairer::new(2, false), Vec::new());
    loop {
        match pairer.step() {
            Step::Ready => sets.push([0, 1].map(|camera| Some(pairer.chosen(camera)?.frame))),
            Step::Waiting(Some(camera)) => match frames[camera].next() {
                Some(n) => pairer.push(camera, Timestamp::default() + period * n, period, n),
                None => pairer.end(camera, camera == 0),
            },
            _ => break,
        }
    }
    let expected: Vec<_> = (0..50).map(Some).collect();
    assert_eq!(sets.iter().map(|set| set[1]).collect::<Vec<_>>(), expected);
    assert!(sets.iter().all(|set| set[0].is_none_or(|n| n.abs_diff(set[1].unwrap()) <= 2)));
    assert_eq!(sets.iter().filter(|set| set[0] == set[1]).count(), 20);
}

#[test]
fn a_camera_that_stays_too_far_ahead_does_not_keep_the_first_set_back_for_ever() {
    let (period, mut pairer) = (Duration::from_millis(40), Pairer::new(2, true));
    let first_set = (0..100).find(|&frame| {
        pairer.push(0, Timestamp::default() + period * frame, period, ());
        pairer.push(1, Timestamp::default() + period * (frame + 50), period, ());
        pairer.step() == Step::Ready
    });
    assert!(first_set.is_some());
}
