//! Errors and warnings as values.

use std::error::Error as _;
use std::io;
use std::sync::Mutex;

use rigstitch::exchange::Import;
use rigstitch::{Calibration, Error, ErrorKind, Place, Setting, Size, Warning, WarningKind};

#[test]
fn an_error_gives_its_file_its_line_its_camera_and_its_source() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("calibration.toml");
    let absent = Calibration::load(&path).unwrap_err();
    assert_eq!(absent.place(), Some(&Place::File { path: path.clone(), line: None }));
    let source = absent.source().and_then(|source| source.downcast_ref::<io::Error>());
    assert_eq!((absent.kind(), source.unwrap().kind()), (ErrorKind::Io, io::ErrorKind::NotFound));

    let text = "format = 1\ncanvas = { projection = 'plane', size = [9, 9] }\n[[camera]]\nname = 'top'\nsize = [0, 9]";
    std::fs::write(&path, text).unwrap();
    let wrong = Calibration::load(&path).unwrap_err();
    assert_eq!(
        (wrong.camera(), wrong.place()),
        (Some("top"), Some(&Place::File { path, line: Some(5) }))
    );

    let own = Error::new(ErrorKind::Unavailable, "no link").caused_by(io::Error::other("cable"));
    assert_eq!(
        (own.to_string(), own.source().unwrap().to_string()),
        ("no link".into(), "cable".into())
    );
}

struct Warnings(Mutex<Vec<Warning>>);

impl log::Log for Warnings {
    fn enabled(&self, _: &log::Metadata) -> bool {
        true
    }

    fn log(&self, record: &log::Record) {
        self.0.lock().unwrap().extend(Warning::of_record(record));
    }

    fn flush(&self) {}
}

#[test]
fn a_logged_warning_is_a_value_too() {
    static LOGGED: Warnings = Warnings(Mutex::new(Vec::new()));
    log::set_logger(&LOGGED).unwrap();
    log::set_max_level(log::LevelFilter::Warn);
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("lens.json");
    std::fs::write(
        &path,
        r#"{"K": [[500, 0, 320], [0, 500, 240], [0, 0, 1]], "D": [-0.3, 0.1, 0, 0]}"#,
    )
    .unwrap();
    Import::new([&path]).size(Size::new(640, 480)).read().unwrap();

    let (logged, place) = (LOGGED.0.lock().unwrap().clone(), Place::File { path, line: None });
    let guess = logged.iter().find(|warning| warning.place() == Some(&place)).unwrap();
    assert_eq!(
        (guess.kind(), guess.remedies()[0].setting()),
        (WarningKind::Lens, Some(Setting::LensModel))
    );
}
