//! Who may ask: the address to listen on, the Host check and the token.

use std::net::{IpAddr, SocketAddr};

use hyper::header::{AUTHORIZATION, HOST};
use hyper::http::uri::Authority;
use hyper::{Request, Version};
use subtle::ConstantTimeEq;

use crate::error::{Result, bail};
use crate::formats::HttpEntry;

const TOKEN_VARIABLE: &str = "RIGSTITCH_HTTP_TOKEN";

pub(crate) struct Access {
    pub(super) listen: SocketAddr,
    token: Option<String>,
    /// In lower case, without ports.
    hosts: Vec<String>,
}

impl Access {
    /// Refuses to face a network with neither a token nor its waiver.
    pub fn new(entry: &HttpEntry) -> Result<Self> {
        let listen = entry.listen;
        let from_environment = || std::env::var(TOKEN_VARIABLE).ok().filter(|t| !t.is_empty());
        let token = entry.token.clone().or_else(from_environment);
        if token.as_ref().is_some_and(|token| !token.bytes().all(|b| b.is_ascii_graphic())) {
            bail!("the HTTP token may hold only ASCII letters, digits and punctuation");
        }
        let on_network = !listen.ip().to_canonical().is_loopback();
        if on_network && token.is_none() && !entry.allow_without_token {
            bail!(
                "anyone on the network could watch at {listen}; set `token` under [http] or \
                 {TOKEN_VARIABLE}, or accept that with `allow_without_token = true`"
            );
        }
        let mut hosts = vec!["localhost".to_owned()];
        hosts.extend(entry.hosts.iter().map(|host| bare_host(host).unwrap_or(host.clone())));
        if let Some(name) = machine_name().filter(|_| on_network) {
            hosts.extend([format!("{name}.local"), name]);
        }
        Ok(Self { listen, token, hosts })
    }

    /// Whether the request was meant for us, who took it at `local`. A foreign page can point its
    /// own name at our address, but cannot change the name that the browser sends.
    pub(super) fn is_our_host<B>(&self, request: &Request<B>, local: IpAddr) -> bool {
        let mut headers = request.headers().get_all(HOST).iter();
        let host = match (headers.next(), headers.next()) {
            (Some(host), None) => host.to_str().ok().and_then(bare_host),
            (None, _) => return request.version() == Version::HTTP_10,
            _ => None,
        };
        let is_ours = |ip: IpAddr| {
            ip.is_loopback() || ip == self.listen.ip() || ip.to_canonical() == local.to_canonical()
        };
        host.is_some_and(|host| self.hosts.contains(&host) || host.parse().is_ok_and(is_ours))
    }

    pub(super) fn has_token<B>(&self, request: &Request<B>) -> bool {
        let Some(token) = &self.token else { return true };
        let is_token = |given: &str| bool::from(given.as_bytes().ct_eq(token.as_bytes()));
        let header = request.headers().get(AUTHORIZATION).and_then(|value| value.to_str().ok());
        let in_header =
            header.and_then(|header| header.split_once(' ')).is_some_and(|(scheme, given)| {
                scheme.eq_ignore_ascii_case("bearer") && is_token(given.trim())
            });
        // A token holds no space, so a plus sign is itself, as in one made with base64.
        let query = request.uri().query().unwrap_or_default();
        in_header
            || form_urlencoded::parse(query.as_bytes())
                .any(|(key, given)| key == "token" && is_token(&given.replace(' ', "+")))
    }
}

/// The port says nothing, since tunnels and proxies change it.
fn bare_host(text: &str) -> Option<String> {
    let authority: Authority = text.parse().ok().filter(|_| !text.contains('@'))?;
    Some(authority.host().trim_matches(['[', ']']).trim_end_matches('.').to_ascii_lowercase())
}

fn machine_name() -> Option<String> {
    #[cfg(unix)]
    return rustix::system::uname().nodename().to_str().ok().map(str::to_ascii_lowercase);
    #[cfg(not(unix))]
    None
}
