//! URLs, as `java.net.URI` and `URLEncoder` see them. Unlike a browser, they normalise nothing.

use std::net::{Ipv4Addr, Ipv6Addr};

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};
use stepwell_java::regex::Regex;

use crate::memo::Memo;
use crate::prelude::*;

const FORM: &AsciiSet = &NON_ALPHANUMERIC.remove(b' ').remove(b'.').remove(b'-').remove(b'*').remove(b'_');

pub(super) static FUNCTIONS: &[Function] = &[
    Function::simple("url_encode", &[Param::String], STRING, |args| {
        args.map(|text: &str| utf8_percent_encode(text, FORM).to_string().replace(' ', "+"))
    }),
    Function::simple("url_decode", &[Param::String], STRING, |args| {
        args.map(|text: &str| match has_valid_escapes(text) {
            true => Ok(percent_decode_str(&text.replace('+', " ")).decode_utf8_lossy().into_owned()),
            false => Err(invalid!("'{text}' has a % without two hexadecimal digits")),
        })
    }),
    Function::scalar("parse_url", 2..=3, |call| call.apply("parse_url", &[Param::String], STRING)),
    Function::routine("parse_url", |args| match args.len() {
        2 => args.map(|(url, part): (&str, &str)| Url::parse(url)?.part(part)),
        _ => query_values(args),
    }),
];

/// Spark makes the key part of a regular expression without quoting it, so `a.b` also finds `axb`.
fn query_values(args: &Args) -> Result<ArrayRef> {
    let mut regexes = Memo::new(|key| Ok(Regex::new(&format!("(&|^){key}=([^&]*)"))?));
    args.write(|(url, part, key): (&str, &str, &str), out| {
        let Some(query) = Url::parse(url).filter(|_| part == "QUERY").and_then(|url| url.query) else {
            return Ok(false);
        };
        let value = regexes.get(key)?.captures_at(query, 0)?.and_then(|found| found.get(2));
        out.extend(value);
        Ok(value.is_some())
    })
}

fn has_valid_escapes(text: &str) -> bool {
    let is_escape = |rest: &str| rest.get(..2).is_some_and(|digits| digits.bytes().all(|b| b.is_ascii_hexdigit()));
    text.split('%').skip(1).all(is_escape)
}

#[derive(Default)]
struct Url<'a> {
    scheme: Option<&'a str>,
    authority: Option<&'a str>,
    /// The path with the query.
    file: Option<&'a str>,
    path: Option<&'a str>,
    query: Option<&'a str>,
    fragment: Option<&'a str>,
}

fn cut(text: &str, at: char) -> (&str, Option<&str>) {
    text.split_once(at).map_or((text, None), |(before, after)| (before, Some(after)))
}

impl<'a> Url<'a> {
    fn parse(text: &'a str) -> Option<Self> {
        let is_illegal = |c: char| c.is_control() || c.is_whitespace() || "\"<>\\^`{|}".contains(c);
        let (mut rest, fragment) = cut(text, '#');
        if text.contains(is_illegal) || !has_valid_escapes(text) || fragment.is_some_and(|part| part.contains('#')) {
            return None;
        }
        let mut url = Self { fragment, ..Self::default() };
        if let Some((scheme, after)) = rest.split_once(':').filter(|(scheme, _)| !scheme.contains(['/', '?'])) {
            let is_name = scheme.bytes().all(|b| b.is_ascii_alphanumeric() || b"+-.".contains(&b));
            if !is_name || !scheme.starts_with(char::is_alphabetic) || after.is_empty() {
                return None;
            }
            (url.scheme, rest) = (Some(scheme), after);
            if !rest.starts_with('/') {
                return Some(url);
            }
        }
        if let Some(after) = rest.strip_prefix("//") {
            let (authority, file) = after.split_at(after.find(['/', '?']).unwrap_or(after.len()));
            (url.authority, rest) = (Some(authority).filter(|authority| !authority.is_empty()), file);
            if (after.is_empty() && fragment.is_none()) || (authority.contains(['[', ']']) && url.server().is_none()) {
                return None;
            }
        }
        let (path, query) = cut(rest, '?');
        (!path.contains(['[', ']'])).then_some(Self { file: Some(rest), path: Some(path), query, ..url })
    }

    /// The user and the host, if the authority names a server.
    fn server(&self) -> Option<(Option<&'a str>, &'a str)> {
        let authority = self.authority?;
        let (user, address) = authority.split_once('@').map_or((None, authority), |(user, rest)| (Some(user), rest));
        let (host, port) = address.rsplit_once(':').filter(|(_, port)| !port.contains(']')).unwrap_or((address, ""));
        let is_label = |label: &str| {
            let is_plain = label.bytes().all(|b| b.is_ascii_alphanumeric() || b == b'-');
            is_plain && !label.is_empty() && label.trim_matches('-') == label
        };
        let name = host.strip_suffix('.').unwrap_or(host);
        let is_name = name.split('.').all(is_label)
            && name.rsplit_once('.').is_none_or(|(_, last)| last.starts_with(char::is_alphabetic));
        let is_address = host.parse::<Ipv4Addr>().is_ok()
            || host
                .strip_prefix('[')
                .and_then(|host| host.strip_suffix(']'))
                .is_some_and(|host| host.parse::<Ipv6Addr>().is_ok());
        ((is_name || is_address) && port.bytes().all(|b| b.is_ascii_digit())).then_some((user, host))
    }

    fn part(&self, name: &str) -> Option<&'a str> {
        match name {
            "PROTOCOL" => self.scheme,
            "AUTHORITY" => self.authority,
            "USERINFO" => self.server()?.0,
            "HOST" => Some(self.server()?.1),
            "FILE" => self.file,
            "PATH" => self.path,
            "QUERY" => self.query,
            "REF" => self.fragment,
            _ => None,
        }
    }
}
