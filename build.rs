//! Lets tests that need outside data or the camera guest show as skipped when those are absent, and
//! names the pair of features that `setup` needs.

fn main() {
    if cfg!(all(feature = "calibrate", feature = "page")) {
        println!("cargo::rustc-cfg=has_setup");
    }
    for (variable, cfg) in
        [("RIGSTITCH_TEST_DATA", "has_test_data"), ("RIGSTITCH_TEST_CAMERAS", "has_camera_vm")]
    {
        println!("cargo::rerun-if-env-changed={variable}");
        if std::env::var_os(variable).is_some_and(|value| !value.is_empty()) {
            println!("cargo::rustc-cfg={cfg}");
        }
    }
}
