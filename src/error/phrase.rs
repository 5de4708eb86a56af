//! Words among which settings stand as values, so that each client can name them its own way.

use std::fmt::Display;

use super::Setting;

#[derive(Clone, Debug, PartialEq, Eq)]
enum Piece {
    Text(String),
    Setting(Setting, Option<String>),
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Phrase(Vec<Piece>);

impl Phrase {
    /// A remedy for each choice. Each has the verb, since a client may leave out any of them.
    pub fn each(verb: &str, choices: impl IntoIterator<Item = impl Into<Self>>) -> Vec<Self> {
        choices.into_iter().map(|choice| Self::from(format!("{verb} ")).then(choice)).collect()
    }

    pub fn then(mut self, more: impl Into<Self>) -> Self {
        self.0.extend(more.into().0);
        self
    }

    /// Each with its value, if the phrase gives one.
    pub fn settings(&self) -> impl Iterator<Item = (Setting, Option<&str>)> {
        self.0.iter().filter_map(|piece| match piece {
            Piece::Text(_) => None,
            Piece::Setting(setting, value) => Some((*setting, value.as_deref())),
        })
    }

    /// The words before its first setting, if it starts with any.
    pub fn verb(&self) -> Option<&str> {
        match &self.0[..] {
            [Piece::Text(verb), Piece::Setting(..), ..] => Some(verb),
            _ => None,
        }
    }

    /// A setting that `name` does not know keeps its plain name.
    pub fn worded(&self, name: &dyn Fn(Setting, Option<&str>) -> Option<String>) -> String {
        let word = |piece: &Piece| match piece {
            Piece::Text(text) => text.clone(),
            Piece::Setting(setting, value) => name(*setting, value.as_deref())
                .unwrap_or_else(|| plain_name(*setting, value.as_deref())),
        };
        self.0.iter().map(word).collect()
    }
}

pub(super) fn plain_name(setting: Setting, value: Option<&str>) -> String {
    let name = setting.to_string();
    let Some(value) = value else { return name };
    let noun = ["a ", "an ", "the "].iter().find_map(|article| name.strip_prefix(article));
    format!("the {} {value:?}", noun.unwrap_or(&name))
}

impl Setting {
    pub(crate) fn set_to(self, value: impl Display) -> Phrase {
        Phrase(vec![Piece::Setting(self, Some(value.to_string()))])
    }
}

impl From<Setting> for Phrase {
    fn from(setting: Setting) -> Self {
        Self(vec![Piece::Setting(setting, None)])
    }
}

impl From<String> for Phrase {
    fn from(text: String) -> Self {
        Self(vec![Piece::Text(text)])
    }
}

impl From<&str> for Phrase {
    fn from(text: &str) -> Self {
        text.to_owned().into()
    }
}

/// Joins texts, settings and phrases.
macro_rules! phrase {
    ($($piece:expr),+ $(,)?) => {
        $crate::error::Phrase::default()$(.then($piece))+
    };
}
pub(crate) use phrase;
