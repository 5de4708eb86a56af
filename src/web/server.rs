//! The server's thread: the listener, and the limits on connections.

use std::convert::Infallible;
use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::Duration;

use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::runtime::Runtime;
use tokio::sync::oneshot;

use super::Access;
use super::http::access::{any_token, machine_name};
use super::http::client::Client;
use super::http::socket::{Socket, max_connections};
use super::routes::Site;
#[cfg(has_setup)]
use super::setup::SetupSite;
use super::watch::Watch;
use crate::error::{Error, Result};
use crate::formats::HttpEntry;
use crate::pipeline::Monitor;
use crate::thread::spawn;
#[cfg(has_setup)]
use crate::wizard::Session;

const MAX_HEADER_BYTES: usize = 16 << 10;
/// For a whole request, counted from the connection or from the response before.
const REQUEST_PATIENCE: Duration = Duration::from_secs(10);
/// Left alone, the kernel would queue seconds of old pictures for a slow viewer.
const SEND_BUFFER_BYTES: u32 = 200 << 10;
const IN_THE_RIG_FILE: &str = "add the name to `hosts` under [http] in the rig file";
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);

/// Serves until it is dropped.
pub(crate) struct Server {
    running: Option<(oneshot::Sender<()>, JoinHandle<()>)>,
    address: SocketAddr,
}

impl Server {
    /// Shows a running rig.
    pub fn start(entry: &HttpEntry, monitor: Arc<Monitor>) -> Result<Self> {
        let watch = Some(Watch::new(monitor, entry, false)?);
        Self::serve(Site {
            access: Access::new(entry)?,
            watch,
            host_advice: IN_THE_RIG_FILE,
            #[cfg(has_setup)]
            setup: None,
        })
    }

    /// Also lets the rig be set up anew.
    #[cfg(has_setup)]
    pub fn start_with_setup(
        entry: &HttpEntry,
        monitor: Arc<Monitor>,
        session: Arc<Session>,
    ) -> Result<Self> {
        let setup = Some(SetupSite::new(session, true));
        let watch = Some(Watch::new(monitor, entry, true)?);
        Self::serve(Site {
            access: Access::new(entry)?,
            watch,
            setup,
            host_advice: IN_THE_RIG_FILE,
        })
    }

    /// Also gives the page's address with its token, which there always is. `host_advice` says how
    /// to allow another name for this machine.
    #[cfg(has_setup)]
    pub fn for_setup(
        entry: HttpEntry,
        session: Arc<Session>,
        host_advice: &'static str,
    ) -> Result<(Self, String)> {
        let token = any_token()?;
        let query: String = form_urlencoded::byte_serialize(token.as_bytes()).collect();
        let access = Access::new(&HttpEntry { token: Some(token), ..entry })?;
        let setup = Some(SetupSite::new(session, false));
        let server = Self::serve(Site { access, watch: None, setup, host_advice })?;
        let url = format!("{}?token={query}", server.url());
        Ok((server, url))
    }

    fn serve(site: Site) -> Result<Self> {
        let (runtime, listener, address) = listen(site.access.listen)?;
        runtime.spawn(accept(listener, Arc::new(site)));
        let (stop, stopped) = oneshot::channel();
        let thread = spawn("http", move || drop(runtime.block_on(stopped)))?;
        log::info!("listening on http://{address}/");
        Ok(Self { running: Some((stop, thread)), address })
    }

    /// The start page, as a person would open it.
    pub fn url(&self) -> String {
        match machine_name().filter(|_| self.address.ip().is_unspecified()) {
            Some(name) => format!("http://{name}:{}/", self.address.port()),
            None => format!("http://{}/", self.address),
        }
    }

    /// Fails if the address is taken or forbidden.
    pub fn try_address(access: &Access) -> Result<()> {
        listen(access.listen).map(drop)
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        if let Some((stop, thread)) = self.running.take() {
            drop(stop);
            let _ = thread.join();
        }
    }
}

fn listen(address: SocketAddr) -> Result<(Runtime, TcpListener, SocketAddr)> {
    let open = || -> io::Result<_> {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let _inside = runtime.enter();
        let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
        // A restart must not wait for the old connections to time out.
        socket.set_reuseaddr(cfg!(unix))?;
        socket.set_send_buffer_size(SEND_BUFFER_BYTES)?;
        socket.bind(address)?;
        let (bound, listener) = (socket.local_addr()?, socket.listen(1024)?);
        Ok((runtime, listener, bound))
    };
    open().map_err(|cause| {
        let advice = match cause.kind() {
            io::ErrorKind::AddrInUse => "; stop the program that has the port, or choose another",
            io::ErrorKind::PermissionDenied => "; choose a port above 1023",
            io::ErrorKind::AddrNotAvailable => "; it is not an address of this machine",
            _ => "",
        };
        Error::io(format!("cannot listen on {address}: {cause}{advice}"))
    })
}

async fn accept(listener: TcpListener, site: Arc<Site>) {
    // Oldest first.
    let mut open: Vec<(tokio::task::JoinHandle<()>, Arc<Client>)> = Vec::new();
    loop {
        let accepted = listener.accept().await;
        let Ok((local, stream)) = accepted.and_then(|(s, _)| Ok((s.local_addr()?, s))) else {
            tokio::time::sleep(ACCEPT_PAUSE).await;
            continue;
        };
        open.retain(|(task, _)| !task.is_finished());
        // Refusing the newcomer would let silent clients lock everyone out.
        if open.len() >= max_connections() {
            let oldest = open.iter().position(|(_, client)| !client.is_streaming());
            open.remove(oldest.unwrap_or(0)).0.abort();
        }
        let client = Arc::new(Client::new(local.ip()));
        open.push((tokio::spawn(serve(stream, site.clone(), client.clone())), client));
        tokio::task::yield_now().await;
    }
}

async fn serve(stream: TcpStream, site: Arc<Site>, client: Arc<Client>) {
    let (site, client) = (&site, &client);
    let respond = |request| async move { Ok::<_, Infallible>(site.respond(request, client).await) };
    let mut http = http1::Builder::new();
    http.timer(TokioTimer::new()).header_read_timeout(REQUEST_PATIENCE);
    http.max_buf_size(MAX_HEADER_BYTES).max_header_size(MAX_HEADER_BYTES);
    let socket = TokioIo::new(Socket::new(stream));
    if let Err(cause) = http.serve_connection(socket, service_fn(respond)).await {
        log::debug!("an HTTP connection ended: {cause}");
    }
}
