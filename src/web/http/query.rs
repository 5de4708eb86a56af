//! The values in a request's address.

use std::str::FromStr;

use crate::error::{Error, Result};

pub(crate) struct Query(Vec<(String, String)>);

impl Query {
    pub fn of(uri: &hyper::Uri) -> Self {
        let query = uri.query().unwrap_or_default();
        Self(form_urlencoded::parse(query.as_bytes()).into_owned().collect())
    }

    pub fn get<T: FromStr>(&self, key: &str) -> Result<T> {
        let value = self.0.iter().find(|(known, _)| known == key);
        value
            .and_then(|(_, value)| value.parse().ok())
            .ok_or_else(|| Error::invalid(format!("the address lacks a valid `{key}`")))
    }
}
