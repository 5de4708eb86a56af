//! What an error or a warning says.

use std::fmt;
use std::path::PathBuf;

use super::phrase::plain_name;
use super::{Phrase, Setting, phrase};

/// Where a fault lies.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Place {
    /// In a file.
    File {
        /// As it was given.
        path: PathBuf,
        /// From 1, in a text whose line is known.
        line: Option<u64>,
    },
    /// In a camera's source or an output, by its address without any password or key.
    Address(String),
    /// In the value of a setting.
    Setting(Setting),
    /// In a control point, as messages call it: `point 3`, or its file and line.
    Point(String),
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::File { path, line: Some(line) } => write!(f, "{}:{line}", path.display()),
            Self::File { path, line: None } => path.display().fmt(f),
            Self::Address(text) | Self::Point(text) => text.fmt(f),
            Self::Setting(setting) => setting.fmt(f),
        }
    }
}

/// One thing to try. It displays as a short instruction.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Remedy(Phrase);

impl Remedy {
    /// The setting to give, change or leave out; `None` for something to do to the rig or scene.
    pub fn setting(&self) -> Option<Setting> {
        Some(self.0.settings().next()?.0)
    }

    /// The value to try for that setting, if there is one.
    pub fn value(&self) -> Option<&str> {
        self.0.settings().next()?.1
    }
}

impl fmt::Display for Remedy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.worded(&|_, _| None))
    }
}

/// What an [`Error`](super::Error) or a [`Warning`](super::Warning) says. It displays as one
/// sentence: the place, the cause, and the remedies.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Message {
    cause: Phrase,
    remedies: Vec<Remedy>,
    cameras: Vec<String>,
    place: Option<Place>,
}

impl Message {
    pub(super) fn new(cause: Phrase) -> Self {
        Self { cause, ..Self::default() }
    }

    /// The cameras that it is about, by name.
    pub fn cameras(&self) -> &[String] {
        &self.cameras
    }

    /// The file, address or setting that it is about.
    pub fn place(&self) -> Option<&Place> {
        self.place.as_ref()
    }

    /// The alternatives to try. Advice that involves no setting may be in the sentence only.
    pub fn remedies(&self) -> &[Remedy] {
        &self.remedies
    }

    /// The sentence in a program's own terms. `name` gives its name for a setting with a value,
    /// or `None` if it offers no such choice, and then the remedies that need it are left out.
    ///
    /// ```
    /// # use rigstitch::{Error, Setting};
    /// fn for_my_users(error: &Error) -> String {
    ///     error.message().worded(|setting, _| match setting {
    ///         Setting::Points => Some("points, with the Pick tool".into()),
    ///         _ => None,
    ///     })
    /// }
    /// ```
    pub fn worded(&self, name: impl Fn(Setting, Option<&str>) -> Option<String>) -> String {
        let is_offered = |it: &&Remedy| it.setting().is_none_or(|s| name(s, it.value()).is_some());
        let offered: Vec<_> = self.remedies.iter().filter(is_offered).collect();
        let mut sentence = self.cause.worded(&name);
        for (index, remedy) in offered.iter().enumerate() {
            sentence += match index {
                0 => "; ",
                _ if index + 1 == offered.len() => ", or ",
                _ => ", ",
            };
            // `give a, b, or c` needs its verb only once.
            let before = offered[..index].last().and_then(|before| before.0.verb());
            let repeated = before.filter(|&verb| remedy.0.verb() == Some(verb));
            sentence += &remedy.0.worded(&name)[repeated.map_or(0, str::len)..];
        }
        sentence
    }

    pub(super) fn put_in_front(&mut self, words: impl Into<Phrase>) {
        self.cause = phrase![words, std::mem::take(&mut self.cause)];
    }

    pub(super) fn append(&mut self, words: impl Into<Phrase>) {
        self.cause = std::mem::take(&mut self.cause).then(words);
    }

    pub(super) fn add_remedy(&mut self, remedy: Phrase) {
        self.remedies.push(Remedy(remedy));
    }

    pub(super) fn add_camera(&mut self, name: &str) {
        if self.cameras.iter().all(|known| known != name) {
            self.cameras.push(name.to_owned());
        }
    }

    /// The first place is the nearest to the fault, so it stays.
    pub(super) fn set_place(&mut self, place: Place) {
        self.place.get_or_insert(place);
    }
}

impl fmt::Display for Message {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.worded(|setting, value| Some(plain_name(setting, value))))
    }
}

/// What errors and warnings share: the ways to read their `message`, and to build it up.
macro_rules! message_methods {
    ($type:ident) => {
        impl $type {
            /// What it says, with its cameras, its place and its remedies.
            pub fn message(&self) -> &$crate::error::Message {
                &self.message
            }

            /// The camera that it is about; the first, if there are several.
            pub fn camera(&self) -> Option<&str> {
                self.message.cameras().first().map(String::as_str)
            }

            /// The file, address or setting that it is about.
            pub fn place(&self) -> Option<&$crate::error::Place> {
                self.message.place()
            }

            /// The alternatives to try.
            pub fn remedies(&self) -> &[$crate::error::Remedy] {
                self.message.remedies()
            }

            /// Puts words in front: `words: message`.
            pub(crate) fn at(mut self, words: impl std::fmt::Display) -> Self {
                self.message.put_in_front(format!("{words}: "));
                self
            }

            /// The same for a place, which is also kept as a value.
            pub(crate) fn at_place(mut self, place: $crate::error::Place) -> Self {
                match &place {
                    $crate::error::Place::Setting(setting) => {
                        self.message.put_in_front($crate::error::phrase![*setting, ": "])
                    }
                    other => self.message.put_in_front(format!("{other}: ")),
                }
                self.message.set_place(place);
                self
            }

            pub(crate) fn in_file(self, path: &std::path::Path) -> Self {
                self.at_place($crate::error::Place::File { path: path.to_owned(), line: None })
            }

            pub(crate) fn for_camera(self, name: &str) -> Self {
                self.at(format_args!("camera {name:?}")).naming([name])
            }

            /// Notes cameras that the sentence names by itself.
            pub(crate) fn naming<'a>(mut self, cameras: impl IntoIterator<Item = &'a str>) -> Self {
                cameras.into_iter().for_each(|name| self.message.add_camera(name));
                self
            }

            /// Adds one more alternative to try.
            pub(crate) fn advise(mut self, remedy: impl Into<$crate::error::Phrase>) -> Self {
                self.message.add_remedy(remedy.into());
                self
            }

            pub(crate) fn advise_all(
                self,
                remedies: impl IntoIterator<Item = $crate::error::Phrase>,
            ) -> Self {
                remedies.into_iter().fold(self, Self::advise)
            }
        }

        impl std::fmt::Display for $type {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                std::fmt::Display::fmt(&self.message, f)
            }
        }

        // `main` prints its error with `Debug`, and should show the sentence.
        impl std::fmt::Debug for $type {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                std::fmt::Display::fmt(&self.message, f)
            }
        }

        /// As its sentence.
        impl serde::Serialize for $type {
            fn serialize<S: serde::Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
                to.collect_str(self)
            }
        }
    };
}
pub(super) use message_methods;
