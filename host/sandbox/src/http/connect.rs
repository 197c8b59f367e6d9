//! Connections to servers: which addresses they may have, and those that are kept open.

use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::sync::Arc;
use std::time::{Duration, Instant};

use http::Request;
use http::uri::Scheme;
use hyper::client::conn::http1::{SendRequest, handshake};
use hyper_util::rt::TokioIo;
use parking_lot::Mutex;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpStream, lookup_host};
use wasmtime_wasi_http::WasiBody;

use super::{Code, Failure, tls};

/// See `wit/http.wit`.
const ANY_CERTIFICATE: &str = "stepwell-accept-any-certificate";
/// Where EC2 serves an instance's keys over IPv6, which is outside the link-local range.
const EC2_METADATA: Ipv6Addr = Ipv6Addr::new(0xfd00, 0xec2, 0, 0, 0, 0, 0, 0x254);
const MOST_KEPT: usize = 16;
/// A firewall forgets a quiet connection without telling either end.
const LONGEST_KEPT: Duration = Duration::from_secs(30);

pub(super) type Connection = SendRequest<WasiBody>;

#[derive(Clone, PartialEq, Eq)]
pub(super) struct Server {
    /// An IPv6 address has no brackets.
    pub host: String,
    pub port: u16,
    is_https: bool,
    accepts_any_certificate: bool,
}

impl Server {
    /// Takes out of the request the header that is meant for us.
    pub fn of(request: &mut Request<WasiBody>) -> Result<Self, Failure> {
        let accepts_any_certificate = request.headers_mut().remove(ANY_CERTIFICATE).is_some_and(|it| it == "true");
        let invalid = |words| Failure::new(Code::HttpRequestUriInvalid, words);
        let authority = request.uri().authority().ok_or_else(|| invalid("the URL has no host"))?;
        let is_https = request.uri().scheme() == Some(&Scheme::HTTPS);
        let port = match authority.port_u16() {
            _ if authority.as_str().contains('@') => return Err(invalid("a URL cannot hold a user or a password")),
            Some(port) => port,
            None if authority.as_str() != authority.host() => return Err(invalid("the port is not valid")),
            None if is_https => 443,
            None => 80,
        };
        let host = authority.host().trim_matches(['[', ']']).to_ascii_lowercase();
        Ok(Self { host, port, is_https, accepts_any_certificate })
    }

    /// The name is looked up once, so the addresses that are checked are those that are used.
    pub async fn connect(&self) -> Result<Connection, Failure> {
        let found = lookup_host((self.host.as_str(), self.port)).await.map_err(|error| {
            let code = Code::DnsError { rcode: None, info_code: None };
            Failure::new(code, format!("cannot find the host: {error}"))
        })?;
        let addresses = permitted(found.collect())?;
        let refused = |error: io::Error| Failure::new(Code::ConnectionRefused, format!("cannot connect: {error}"));
        let stream = TcpStream::connect(addresses.as_slice()).await.map_err(refused)?;
        stream.set_nodelay(true).map_err(refused)?;
        if self.is_https {
            speak_http(tls::secure(stream, &self.host, self.accepts_any_certificate).await?).await
        } else {
            speak_http(stream).await
        }
    }
}

async fn speak_http(stream: impl AsyncRead + AsyncWrite + Send + Unpin + 'static) -> Result<Connection, Failure> {
    let (connection, driver) = handshake(TokioIo::new(stream)).await?;
    // It ends with the connection, and its errors reach the request or the body that they concern.
    tokio::spawn(driver);
    Ok(connection)
}

/// Clouds hand out a machine's own keys at a link-local address, and whoever owns a granted name can point it there.
fn permitted(addresses: Vec<SocketAddr>) -> Result<Vec<SocketAddr>, Failure> {
    match addresses.iter().map(SocketAddr::ip).find(is_link_local) {
        Some(address) => Err(Failure::new(
            Code::DestinationIpProhibited,
            format!("the host has the link-local address {address}, which no grant allows"),
        )),
        None => Ok(addresses),
    }
}

fn is_link_local(address: &IpAddr) -> bool {
    match address {
        IpAddr::V4(address) => address.is_link_local(),
        IpAddr::V6(address) => {
            let through_nat64 = matches!(address.segments(), [0x64, 0xff9b, 0, 0, 0, 0, _, _]);
            let embedded =
                if through_nat64 { Some(Ipv4Addr::from(address.to_bits() as u32)) } else { address.to_ipv4() };
            address.is_unicast_link_local() || *address == EC2_METADATA || embedded.is_some_and(|it| it.is_link_local())
        }
    }
}

/// One instance's open connections, so that a request for each row does not pay for a handshake each.
#[derive(Clone, Default)]
pub(super) struct Pool(Arc<Mutex<Vec<Kept>>>);

struct Kept {
    server: Server,
    connection: Connection,
    since: Instant,
}

impl Pool {
    pub fn take(&self, server: &Server) -> Option<Connection> {
        let mut all = self.0.lock();
        all.retain(|kept| !kept.connection.is_closed() && kept.since.elapsed() < LONGEST_KEPT);
        let free = all.iter().rposition(|kept| kept.server == *server && kept.connection.is_ready())?;
        Some(all.remove(free).connection)
    }

    /// The connection becomes ready again when its response has been read.
    pub fn keep(&self, server: &Server, connection: Connection) {
        let mut all = self.0.lock();
        if all.len() == MOST_KEPT {
            all.remove(0);
        }
        all.push(Kept { server: server.clone(), connection, since: Instant::now() });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Only looks at the addresses, as they would come from a lookup.
    fn is_permitted(addresses: &[&str]) -> bool {
        permitted(addresses.iter().map(|address| SocketAddr::new(address.parse().unwrap(), 80)).collect()).is_ok()
    }

    #[test]
    fn a_link_local_address_is_refused_however_it_is_written() {
        for address in
            ["169.254.0.1", "169.254.255.255", "fe80::1", "febf::1", "::ffff:169.254.1.1", "64:ff9b::a9fe:101"]
        {
            assert!(!is_permitted(&[address]), "{address}");
            assert!(!is_permitted(&["192.0.2.1", address]), "{address} after another");
        }
        assert!(is_link_local(&EC2_METADATA.into()));
    }

    #[test]
    fn other_addresses_pass() {
        assert!(is_permitted(&[
            "127.0.0.1",
            "::1",
            "10.0.0.1",
            "169.253.255.255",
            "169.255.0.0",
            "2001:db8::a9fe:101"
        ]));
    }
}
