use std::path::Path;

use super::*;

fn unmatched() -> Error {
    Error::unmatched(phrase![Setting::Method.set_to("phase"), " fails"])
        .advise("add light")
        .advise(phrase!["try ", Setting::Model.set_to("auto")])
        .advise(phrase!["give ", Setting::Points])
}

#[test]
fn a_client_names_the_settings_that_it_has_and_loses_the_other_remedies() {
    let error = unmatched();
    assert_eq!(
        error.to_string(),
        "the method \"phase\" fails; add light, try the model \"auto\", or give control points"
    );
    let picks = |setting, _: Option<&str>| (setting == Setting::Points).then(|| "picks".into());
    assert_eq!(
        error.message().worded(picks),
        "the method \"phase\" fails; add light, or give picks"
    );
    let remedies: Vec<_> = error.remedies().iter().map(|it| (it.setting(), it.value())).collect();
    assert_eq!(
        remedies,
        [(None, None), (Some(Setting::Model), Some("auto")), (Some(Setting::Points), None)]
    );
}

#[test]
fn the_place_nearest_to_the_fault_is_kept() {
    let error = Error::invalid("bad").on_line(Path::new("a.csv"), 3).for_camera("left");
    let error = error.in_setting(Setting::Points);
    assert_eq!(error.to_string(), "control points: camera \"left\": a.csv:3: bad");
    assert_eq!(error.place(), Some(&Place::File { path: "a.csv".into(), line: Some(3) }));
    assert_eq!(error.camera(), Some("left"));
}
