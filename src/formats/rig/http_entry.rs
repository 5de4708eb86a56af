//! The rig file's `[http]` table.

use std::net::{Ipv4Addr, SocketAddr};

use crate::error::{Error, Result};
use crate::formats::syntax::toml_file::Value;
use crate::frame::Palette;
use crate::size::Size;

#[derive(Clone, PartialEq)]
pub(crate) struct HttpEntry {
    pub listen: SocketAddr,
    pub token: Option<String>,
    pub allow_without_token: bool,
    /// Whether the daemon also serves the set-up page, which writes the rig's files.
    pub setup: bool,
    /// Further names by which the server may be asked for.
    pub hosts: Vec<String>,
    /// The most pictures a second.
    pub fps: f64,
    pub quality: u8,
    pub palette: Palette,
    pub size: Option<Size>,
}

impl Default for HttpEntry {
    fn default() -> Self {
        Self {
            listen: (Ipv4Addr::LOCALHOST, 8080).into(),
            token: None,
            allow_without_token: false,
            setup: false,
            hosts: Vec::new(),
            fps: 15.0,
            quality: 80,
            palette: Palette::Gray,
            size: None,
        }
    }
}

/// Leaves out the token.
impl std::fmt::Debug for HttpEntry {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "HttpEntry({})", self.listen)
    }
}

impl HttpEntry {
    pub(super) fn read(value: Value) -> Result<Self> {
        let (table, usual) = (value.table()?, Self::default());
        let keys = [
            "listen",
            "token",
            "allow_without_token",
            "setup",
            "hosts",
            "fps",
            "quality",
            "palette",
            "size",
        ];
        table.allow_only(&keys)?;
        let text = |value: Value| Ok(value.filled()?.text()?.to_owned());
        let listen = table.optional("listen", |value| {
            Self::parse_address(value.text()?).map_err(|error| value.locate(error))
        })?;
        let fps = table.optional("fps", |value| match value.number()? {
            fps @ 1.0..=240.0 => Ok(fps),
            _ => Err(value.must_be("from 1 to 240")),
        })?;
        let hosts = table.optional("hosts", |value| value.items()?.into_iter().map(text).collect());
        let quality = table.optional("quality", |value| Ok(value.integer(1..=100)? as u8))?;
        let palette =
            table.optional("palette", |it| it.text()?.parse().map_err(|error| it.locate(error)))?;
        Ok(Self {
            palette: palette.unwrap_or(usual.palette),
            listen: listen.unwrap_or(usual.listen),
            token: table.optional("token", text)?,
            allow_without_token: table.optional("allow_without_token", Value::boolean)?
                == Some(true),
            setup: table.optional("setup", Value::boolean)? == Some(true),
            hosts: hosts?.unwrap_or_default(),
            fps: fps.unwrap_or(usual.fps),
            quality: quality.unwrap_or(usual.quality),
            size: table.optional("size", Value::size)?,
        })
    }

    /// A port alone, or after `localhost`, is on loopback.
    pub fn parse_address(text: &str) -> Result<SocketAddr> {
        let port = text.trim_start_matches("localhost").trim_start_matches(':').parse::<u16>();
        port.map(|port| (Ipv4Addr::LOCALHOST, port).into()).or_else(|_| text.parse()).map_err(
            |_| Error::invalid(format!("cannot listen on {text:?}; write it as 127.0.0.1:8080")),
        )
    }
}
