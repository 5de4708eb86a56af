//! Who may ask: the address to listen on, the Host check and the token.

use std::net::{IpAddr, SocketAddr};

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE;
use hyper::header::{AUTHORIZATION, HOST, ORIGIN};
use hyper::http::uri::Authority;
use hyper::{Request, Version};
use subtle::ConstantTimeEq;

use crate::error::{Error, Result, bail};
use crate::formats::HttpEntry;

const TOKEN_VARIABLE: &str = "RIGSTITCH_HTTP_TOKEN";

pub(crate) struct Access {
    pub(crate) listen: SocketAddr,
    token: Option<String>,
    /// In lower case, without ports.
    hosts: Vec<String>,
}

impl Access {
    /// Refuses to face a network with neither a token nor its waiver.
    pub fn new(entry: &HttpEntry) -> Result<Self> {
        let listen = entry.listen;
        let token = entry.token.clone().or_else(token_of_environment);
        if entry.setup && token.is_none() {
            bail!("`setup` under [http] lets a page write files; set `token` or {TOKEN_VARIABLE}");
        }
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
    pub(crate) fn is_our_host<B>(&self, request: &Request<B>, local: IpAddr) -> bool {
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

    fn is_token(&self, given: &str) -> bool {
        self.token.as_ref().is_some_and(|token| given.as_bytes().ct_eq(token.as_bytes()).into())
    }

    pub(crate) fn has_token_in_header<B>(&self, request: &Request<B>) -> bool {
        let header = request.headers().get(AUTHORIZATION).and_then(|value| value.to_str().ok());
        header.and_then(|header| header.split_once(' ')).is_some_and(|(scheme, given)| {
            scheme.eq_ignore_ascii_case("bearer") && self.is_token(given.trim())
        })
    }

    pub(crate) fn may_watch<B>(&self, request: &Request<B>) -> bool {
        // A token holds no space, so a plus sign is itself, as in one made with base64.
        let query = request.uri().query().unwrap_or_default();
        self.token.is_none()
            || self.has_token_in_header(request)
            || form_urlencoded::parse(query.as_bytes())
                .any(|(key, given)| key == "token" && self.is_token(&given.replace(' ', "+")))
    }
}

/// Whether the page that sent a request came from the very host and port that it was sent to.
pub(crate) fn is_same_origin<B>(request: &Request<B>) -> bool {
    let header = |name| request.headers().get(name)?.to_str().ok();
    let origin = header(ORIGIN).and_then(|origin| origin.split_once("://"));
    origin.zip(header(HOST)).is_some_and(|((_, page), host)| page.eq_ignore_ascii_case(host))
}

fn token_of_environment() -> Option<String> {
    std::env::var(TOKEN_VARIABLE).ok().filter(|token| !token.is_empty())
}

/// The environment's, or else a new one of 120 random bits.
pub(crate) fn any_token() -> Result<String> {
    let mut bytes = [0; 15];
    getrandom::fill(&mut bytes)
        .map_err(|cause| Error::io(format!("cannot make a token: {cause}")).caused_by(cause))?;
    Ok(token_of_environment().unwrap_or_else(|| URL_SAFE.encode(bytes)))
}

/// The port says nothing, since tunnels and proxies change it.
fn bare_host(text: &str) -> Option<String> {
    let authority: Authority = text.parse().ok().filter(|_| !text.contains('@'))?;
    Some(authority.host().trim_matches(['[', ']']).trim_end_matches('.').to_ascii_lowercase())
}

pub(crate) fn machine_name() -> Option<String> {
    #[cfg(unix)]
    return rustix::system::uname().nodename().to_str().ok().map(str::to_ascii_lowercase);
    #[cfg(not(unix))]
    None
}
