//! From a server's settings to a channel that speaks SFTP: the handshake, the host key and the login.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use russh::client::{self, AuthResult, Handle, KeyboardInteractiveAuthResponse, Msg};
use russh::keys::{self, PrivateKey, PrivateKeyWithHashAlg, PublicKeyOrCertificate};
use russh::{Channel, ChannelMsg, MethodKind, MethodSet, Preferred, cipher, kex};
use stepwell_error::{Context, Error, Kind, Result, bail};

use super::host_keys::fingerprint;
use super::server::Server;

/// Keeps firewalls from forgetting a connection while other steps run.
const KEEPALIVE_INTERVAL: Duration = Duration::from_secs(30);
/// A server may send rounds with no question in them.
const MAX_PROMPT_ROUNDS: usize = 8;

pub(super) type Ssh = Handle<HostKeyCheck>;

pub(super) struct HostKeyCheck(Arc<Server>);

/// A failure of the handshake, as `russh` wants its type.
#[derive(Debug)]
pub(super) struct Failure(Error);

impl From<russh::Error> for Failure {
    fn from(error: russh::Error) -> Self {
        Self(explain(error))
    }
}

impl client::Handler for HostKeyCheck {
    type Error = Failure;

    async fn check_server_key(&mut self, shown: &PublicKeyOrCertificate) -> Result<bool, Failure> {
        // Certificates are not asked for.
        let PublicKeyOrCertificate::PublicKey { key, .. } = shown else { return Ok(false) };
        if !self.0.host_keys.check(key).map_err(Failure)? {
            tracing::warn!("the host key {} of the SFTP server {} is taken unchecked", fingerprint(key), self.0);
        }
        Ok(true)
    }
}

/// Slow on purpose for a key with a passphrase, so it comes before the timeout starts.
pub(super) fn private_key(server: &Server) -> Result<Option<Arc<PrivateKey>>> {
    let Some(text) = &server.private_key else { return Ok(None) };
    // Editors and variables add marks and indentation, which the decoder does not take.
    let lines: Vec<_> = text.trim_start_matches('\u{feff}').trim().lines().map(str::trim_start).collect();
    let text = lines.join("\n");
    let key = match (keys::decode_secret_key(&text, None), &server.passphrase) {
        (Ok(key), _) => key,
        (Err(_), Some(passphrase)) => keys::decode_secret_key(&text, Some(passphrase))
            .cannot("read", "the private key with the passphrase that was given")?,
        (Err(keys::Error::KeyIsEncrypted), None) => bail!("the private key is encrypted, and there is no passphrase"),
        (Err(error), None) => {
            bail!("the private key needs a passphrase, or is not in OpenSSH's, PEM or PuTTY's format ({error})")
        }
    };
    Ok(Some(Arc::new(key)))
}

pub(super) async fn open_channel(server: &Arc<Server>, key: Option<Arc<PrivateKey>>) -> Result<(Ssh, Channel<Msg>)> {
    let (address, check) = ((server.host.as_str(), server.port), HostKeyCheck(Arc::clone(server)));
    let mut ssh = client::connect(Arc::new(config(server)), address, check).await.map_err(|Failure(error)| error)?;
    log_in(&mut ssh, server, key).await?;
    let mut channel = ssh.channel_open_session().await.map_err(explain)?;
    channel.request_subsystem(true, "sftp").await.map_err(explain)?;
    loop {
        match channel.wait().await {
            Some(ChannelMsg::Success) => return Ok((ssh, channel)),
            Some(ChannelMsg::Failure) | None => bail!("it took the login of {}, but does not offer SFTP", server.user),
            Some(_) => {}
        }
    }
}

fn config(server: &Server) -> client::Config {
    let mut preferred = Preferred::default();
    preferred.key.to_mut().sort_by_key(|algorithm| !server.host_keys.knows_type(algorithm));
    // Servers that keep to FIPS may have nothing else.
    preferred.kex.to_mut().extend([kex::ECDH_SHA2_NISTP256, kex::ECDH_SHA2_NISTP384, kex::ECDH_SHA2_NISTP521]);
    preferred.cipher.to_mut().push(cipher::AES_128_GCM);
    client::Config {
        preferred,
        nodelay: true,
        keepalive_interval: Some(KEEPALIVE_INTERVAL),
        // Only the server's `timeout` gives a connection up.
        keepalive_max: 0,
        ..client::Config::default()
    }
}

/// Tries each way once, as the server offers it. A server may want both a key and a password.
async fn log_in(ssh: &mut Ssh, server: &Server, key: Option<Arc<PrivateKey>>) -> Result<()> {
    let user = &server.user;
    let mut tried = Vec::new();
    let mut outcome = ssh.authenticate_none(user).await;
    while let AuthResult::Failure { remaining_methods: offered, .. } = outcome.map_err(explain)? {
        let mut may_try = |method: MethodKind| {
            let is_open = offered.contains(&method) && !tried.contains(&method);
            tried.extend(is_open.then_some(method));
            is_open
        };
        outcome = match (&key, &server.password) {
            (Some(key), _) if may_try(MethodKind::PublicKey) => show_key(ssh, user, key).await,
            (_, Some(password)) if may_try(MethodKind::Password) => ssh.authenticate_password(user, password).await,
            (_, Some(password)) if may_try(MethodKind::KeyboardInteractive) => answer_prompt(ssh, user, password).await,
            _ => return Err(refusal(user, &tried, &offered)),
        };
    }
    Ok(())
}

async fn show_key(ssh: &mut Ssh, user: &str, key: &Arc<PrivateKey>) -> Result<AuthResult, russh::Error> {
    let is_rsa = key.algorithm().is_rsa();
    let hash = if is_rsa { ssh.best_supported_rsa_hash().await?.flatten() } else { None };
    ssh.authenticate_publickey(user, PrivateKeyWithHashAlg::new(Arc::clone(key), hash)).await
}

/// Many servers ask for the password this way only. It answers one hidden question, and never a second.
async fn answer_prompt(ssh: &mut Ssh, user: &str, password: &str) -> Result<AuthResult, russh::Error> {
    let mut password = Some(password.to_owned());
    let mut response = ssh.authenticate_keyboard_interactive_start(user, None::<String>).await?;
    for _ in 0..MAX_PROMPT_ROUNDS {
        let answers = match response {
            KeyboardInteractiveAuthResponse::Success => return Ok(AuthResult::Success),
            KeyboardInteractiveAuthResponse::Failure { remaining_methods, partial_success } => {
                return Ok(AuthResult::Failure { remaining_methods, partial_success });
            }
            KeyboardInteractiveAuthResponse::InfoRequest { prompts, .. } => match &prompts[..] {
                [] => Vec::new(),
                [prompt] if !prompt.echo && password.is_some() => password.take().into_iter().collect(),
                _ => break,
            },
        };
        response = ssh.authenticate_keyboard_interactive_respond(answers).await?;
    }
    Ok(AuthResult::Failure { remaining_methods: MethodSet::empty(), partial_success: false })
}

fn refusal(user: &str, tried: &[MethodKind], offered: &[MethodKind]) -> Error {
    let has_tried_key = tried.contains(&MethodKind::PublicKey);
    let has_tried_password = tried.iter().any(|method| *method != MethodKind::PublicKey);
    let offered: Vec<&str> = offered.iter().map(Into::into).collect();
    let takes = if offered.is_empty() { String::new() } else { format!(" (it takes {})", offered.join(", ")) };
    Error::new(match (has_tried_key, has_tried_password) {
        (true, true) => format!("it refused the key and the password of {user}{takes}"),
        (true, false) => format!("it refused the key of {user}{takes}"),
        (false, true) => format!("it refused the password of {user}{takes}"),
        (false, false) => format!("there is no password or key for {user} that it would take{takes}"),
    })
}

fn explain(error: russh::Error) -> Error {
    use russh::Error::{Disconnect, HUP, IO, NoCommonAlgo, RecvError, SendError, Version};
    let closed = || Error::of(Kind::Transient, "it closed the connection");
    match error {
        Disconnect | HUP | RecvError | SendError => closed(),
        IO(error) if error.kind() == io::ErrorKind::UnexpectedEof => closed(),
        IO(error) => Error::of(Kind::Transient, error.to_string()),
        Version => Error::new("it is not an SSH server"),
        NoCommonAlgo { theirs, .. } => {
            Error::of(Kind::Unsupported, format!("none of its algorithms is supported: {}", theirs.join(", ")))
        }
        other => Error::new(other.to_string()),
    }
}
