//! `sftp://[USER@]HOST[:PORT]/PATH`. The path is taken as it is written, and `/~` is the folder that a login starts in.

use std::net::Ipv6Addr;

use stepwell_error::{Result, bail};

pub(super) const DEFAULT_PORT: u16 = 22;
const SCHEME: &str = "sftp://";

#[derive(Debug, PartialEq, Eq)]
pub(crate) struct SftpUrl {
    pub(super) user: Option<String>,
    /// In lower case, and without the brackets of an IPv6 address.
    pub(super) host: String,
    pub(super) port: u16,
    /// Each part after a slash, so the root is empty.
    pub(super) path: String,
}

impl SftpUrl {
    /// `None` for a path of another store. An error never quotes the URL, which may hold a password.
    pub fn parse(text: &str) -> Result<Option<Self>> {
        let Some((_, rest)) =
            text.split_at_checked(SCHEME.len()).filter(|(start, _)| start.eq_ignore_ascii_case(SCHEME))
        else {
            return Ok(None);
        };
        let (authority, path) = rest.split_once('/').unwrap_or((rest, ""));
        let (user, server) = match authority.rsplit_once('@') {
            Some((user, server)) => (Some(user.to_owned()), server),
            None => (None, authority),
        };
        if user.as_ref().is_some_and(|user| user.contains(':')) {
            bail!("an SFTP URL cannot hold a password; use the option fs.sftp.password");
        }
        let Some((host, port)) = host_and_port(server) else {
            bail!("an SFTP URL is sftp://HOST/PATH or sftp://USER@HOST:PORT/PATH, with a port from 1 to 65535");
        };
        // Servers written in C would end the path there.
        if path.contains('\0') {
            bail!("a path on an SFTP server cannot hold a NUL character");
        }
        Ok(Some(Self { user, host: host.to_ascii_lowercase(), port, path: tidy(path) }))
    }
}

fn host_and_port(text: &str) -> Option<(&str, u16)> {
    let (host, rest) = match text.strip_prefix('[') {
        Some(inside) => inside.split_once(']').filter(|(host, _)| host.parse::<Ipv6Addr>().is_ok())?,
        None => {
            let (host, rest) = text.split_at(text.find(':').unwrap_or(text.len()));
            let is_name = !host.is_empty() && host.chars().all(|c| c.is_ascii_alphanumeric() || ".-_".contains(c));
            is_name.then_some((host, rest))?
        }
    };
    let port = if rest.is_empty() { DEFAULT_PORT } else { rest.strip_prefix(':')?.parse().ok()? };
    (port != 0).then_some((host, port))
}

/// Leaves `..` to the server, which alone knows where links lead.
pub(super) fn tidy(path: &str) -> String {
    path.split('/').filter(|part| !matches!(*part, "" | ".")).flat_map(|part| ["/", part]).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_url_comes_apart() {
        let url = SftpUrl::parse("SFTP://ada@example.com@[::1]:2222//in/./a b%20@c/").unwrap().unwrap();
        let user = Some("ada@example.com".to_owned());
        assert_eq!(url, SftpUrl { user, host: "::1".into(), port: 2222, path: "/in/a b%20@c".into() });
        assert_eq!(SftpUrl::parse("sftp://Files").unwrap().unwrap().port, 22);
        assert_eq!(SftpUrl::parse("sftp/in.csv").unwrap(), None);
    }

    #[test]
    fn a_refusal_shows_no_password() {
        for url in ["sftp://ada:hunter2@files/x", "sftp://ada:hunter2/x@files/x", "sftp://:22/x", "sftp://files:0"] {
            assert!(!SftpUrl::parse(url).unwrap_err().message().contains("hunter2"));
        }
    }
}
