//! TLS, with the machine's own certificate authorities.

use std::sync::{Arc, OnceLock};

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::crypto::{CryptoProvider, WebPkiSupportedAlgorithms, verify_tls12_signature, verify_tls13_signature};
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::{ClientConfig, DigitallySignedStruct, Error, RootCertStore, SignatureScheme};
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
    let provider = CryptoProvider::get_default().ok_or_else(|| Error::General("it has not been set up".into()))?;
    let algorithms = provider.signature_verification_algorithms;
    let builder = ClientConfig::builder_with_provider(provider.clone()).with_safe_default_protocol_versions()?;
    if accepts_any {
        let verifier = Arc::new(AnyCertificate(algorithms));
        return Ok(builder.dangerous().with_custom_certificate_verifier(verifier).with_no_client_auth());
    }
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
    Ok(builder.with_root_certificates(roots).with_no_client_auth())
}

/// Checks only that the server holds the key of the certificate that it shows.
#[derive(Debug)]
struct AnyCertificate(WebPkiSupportedAlgorithms);

impl ServerCertVerifier for AnyCertificate {
    fn verify_server_cert(
        &self,
        _: &CertificateDer<'_>,
        _: &[CertificateDer<'_>],
        _: &ServerName<'_>,
        _: &[u8],
        _: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        verify_tls12_signature(message, certificate, signature, &self.0)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        verify_tls13_signature(message, certificate, signature, &self.0)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.0.supported_schemes()
    }
}
