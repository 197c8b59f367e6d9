//! As much of URLs as a client needs. The `url` crate would put Unicode's tables into every package.

use std::fmt::{self, Write};

use crate::Result;

/// Escapes text so that it can be one segment of a path, or a name or a value in a query.
pub fn encode(text: &str) -> String {
    escape(text, |byte| byte.is_ascii_alphanumeric() || b"-._~".contains(&byte))
}

/// Resolves `link` against the URL `base`, as a browser does.
#[track_caller]
pub fn join(base: &str, link: &str) -> Result<String> {
    Ok(Url::parse(base)?.join(link)?.whole())
}

fn escape(text: &str, is_plain: impl Fn(u8) -> bool) -> String {
    let mut escaped = String::with_capacity(text.len());
    for byte in text.bytes() {
        if is_plain(byte) {
            escaped.push(byte.into());
        } else {
            // Writing to a string cannot fail.
            let _ = write!(escaped, "%{byte:02X}");
        }
    }
    escaped
}

/// Shows without its query, which may hold a key.
pub(super) struct Url {
    pub is_https: bool,
    pub authority: String,
    path: String,
    /// With its `?`, or empty.
    query: String,
}

impl Url {
    pub fn parse(text: &str) -> Result<Self, String> {
        let (address, query) = split_query(text);
        let (is_https, rest) = match address.split_once("://") {
            Some((scheme, rest)) if scheme.eq_ignore_ascii_case("http") => (false, rest),
            Some((scheme, rest)) if scheme.eq_ignore_ascii_case("https") => (true, rest),
            _ => {
                let shown = address.rsplit('@').next().unwrap_or_default();
                return Err(format!("`{shown}` is not a URL that starts with http:// or https://"));
            }
        };
        let (authority, path) = rest.split_at(rest.find('/').unwrap_or(rest.len()));
        if authority.contains('@') {
            return Err("a URL cannot hold a user or a password; send them in an `authorization` header".into());
        }
        if authority.is_empty() {
            return Err(format!("the URL `{address}` has no host"));
        }
        Ok(Self { is_https, authority: authority.to_ascii_lowercase(), path: without_dots(path), query: query.into() })
    }

    pub fn join(&self, link: &str) -> Result<Self, String> {
        let (path, query) = split_query(link);
        let is_scheme = |name: &str| {
            name.starts_with(|c: char| c.is_ascii_alphabetic())
                && name.chars().all(|c| c.is_ascii_alphanumeric() || "+-.".contains(c))
        };
        let folder = &self.path[..self.path.rfind('/').map_or(0, |slash| slash + 1)];
        Self::parse(&match path {
            _ if path.split_once(':').is_some_and(|(name, _)| is_scheme(name)) => link.into(),
            _ if path.starts_with("//") => format!("{}:{path}{query}", self.scheme()),
            _ if path.starts_with('/') => format!("{}{path}{query}", self.origin()),
            "" if query.is_empty() => self.whole(),
            "" => format!("{self}{query}"),
            _ => format!("{}{folder}{path}{query}", self.origin()),
        })
    }

    pub fn has_origin_of(&self, other: &Self) -> bool {
        let usual_port = if self.is_https { ":443" } else { ":80" };
        self.is_https == other.is_https
            && self.authority.trim_end_matches(usual_port) == other.authority.trim_end_matches(usual_port)
    }

    /// With what may not be in a request line escaped. Escapes that are there already stay as they are.
    pub fn path_and_query(&self) -> String {
        let is_allowed = |byte: u8| byte.is_ascii_graphic() && !br#""<>\^`{|}"#.contains(&byte);
        escape(&format!("{}{}", self.path, self.query), is_allowed)
    }

    pub fn whole(&self) -> String {
        format!("{self}{}", self.query)
    }

    fn scheme(&self) -> &str {
        if self.is_https { "https" } else { "http" }
    }

    fn origin(&self) -> String {
        format!("{}://{}", self.scheme(), self.authority)
    }
}

impl fmt::Display for Url {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}{}", self.origin(), self.path)
    }
}

/// Leaves out the fragment, which is never sent.
fn split_query(text: &str) -> (&str, &str) {
    let text = text.trim().split('#').next().unwrap_or_default();
    text.split_at(text.find('?').unwrap_or(text.len()))
}

fn without_dots(path: &str) -> String {
    let mut kept = Vec::new();
    let mut segments = path.split('/').skip(1).peekable();
    while let Some(segment) = segments.next() {
        if segment == ".." {
            kept.pop();
        }
        if !matches!(segment, "." | "..") {
            kept.push(segment);
        } else if segments.peek().is_none() {
            kept.push("");
        }
    }
    format!("/{}", kept.join("/"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn links_resolve_as_in_a_browser() {
        for (link, expected) in [
            ("items", "http://api/v1/shop/items"),
            ("/items?a=1#top", "http://api/items?a=1"),
            ("../../../items/.", "http://api/items/"),
            ("?page=2", "http://api/v1/shop/orders?page=2"),
            ("", "http://api/v1/shop/orders?page=1"),
            ("//other:81", "http://other:81/"),
            ("HTTPS://Other/a//b", "https://other/a//b"),
            ("at/12:30?next=http://x/y", "http://api/v1/shop/at/12:30?next=http://x/y"),
        ] {
            assert_eq!(join("http://api/v1/shop/orders?page=1", link).as_deref(), Ok(expected), "{link}");
        }
    }

    #[test]
    fn a_refused_url_shows_no_secret() {
        for url in ["ftp://me:secret@host/a", "http://me:secret@host/a", "host/a?key=secret", "http:///a?secret"] {
            assert!(!Url::parse(url).err().unwrap().contains("secret"), "{url}");
        }
    }

    #[test]
    fn text_is_escaped_once() {
        assert_eq!(encode("a b/é&"), "a%20b%2F%C3%A9%26");
        assert_eq!(Url::parse("http://h/a b/%C3é?q=\"1\"").unwrap().path_and_query(), "/a%20b/%C3%C3%A9?q=%221%22");
    }
}
