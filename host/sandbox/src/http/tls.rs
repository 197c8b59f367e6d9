//! TLS, with the machine's own certificate authorities.

use std::sync::{Arc, OnceLock};

use rustls::crypto::CryptoProvider;
use rustls::pki_types::ServerName;
use rustls::{ClientConfig, Error, RootCertStore};
use tokio::net::TcpStream;
use tokio_rustls::TlsConnector;
use tokio_rustls::client::TlsStream;

use super::{Code, Failure};

pub(super) async fn secure(stream: TcpStream, host: &str, accepts_any: bool) -> Result<TlsStream<TcpStream>, Failure> {
    // Each kind has its own sessions, so one that was not checked is never resumed as one that was.
    static CONFIGS: [OnceLock<Result<Arc<ClientConfig>, Error>>; 2] = [OnceLock::new(), OnceLock::new()];
    let failed = |error: &dyn std::fmt::Display| Failure::new(Code::TlsProtocolError, format!("TLS failed: {error}"));
    let config = CONFIGS[usize::from(accepts_any)].get_or_init(|| config(accepts_any).map(Arc::new));
    let connector = TlsConnector::from(config.clone().map_err(|error| failed(&error))?);
    let name = ServerName::try_from(host.to_owned()).map_err(|error| failed(&error))?;
    connector.connect(name, stream).await.map_err(|error| {
        match error.get_ref().and_then(|it| it.downcast_ref::<Error>()) {
            Some(Error::InvalidCertificate(why)) => Failure::new(
                Code::TlsCertificateError,
                format!(
                    "the server's certificate is not trusted ({why}); SSL_CERT_FILE can name a file of those to trust"
                ),
            ),
            _ => failed(&error),
        }
    })
}

fn config(accepts_any: bool) -> Result<ClientConfig, Error> {
    if accepts_any {
        return Ok(stepwell_connector::tls::client(None, false)?.with_no_client_auth());
    }
    let provider = CryptoProvider::get_default().ok_or_else(|| Error::General("it has not been set up".into()))?;
    let builder = ClientConfig::builder_with_provider(provider.clone()).with_safe_default_protocol_versions()?;
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
    Ok(builder.with_root_certificates(roots).with_no_client_auth())
}
