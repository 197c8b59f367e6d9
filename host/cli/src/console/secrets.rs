//! Keeps credentials and passwords out of logs, errors and reports.

use std::ops::Range;
use std::sync::OnceLock;

use parking_lot::RwLock;
use regex::Regex;

static SECRETS: RwLock<Vec<String>> = RwLock::new(Vec::new());

/// Parts of a name that mark its value as secret.
const SECRET_WORDS: [&str; 10] = [
    "password",
    "passwd",
    "passphrase",
    "secret",
    "token",
    "credentialvalue",
    "privatekey",
    "private_key",
    "jaas",
    "keystore.key",
];
/// A value this short, under a name that merely looks secret, would blot out ordinary words.
const SHORTEST_GUESS: usize = 6;

/// From now on hides `credentials`, and the values of those `settings` whose names look secret.
pub fn hide<'a>(mut credentials: Vec<String>, settings: impl Iterator<Item = &'a (String, String)>) {
    let guessed = settings.filter(|(name, value)| value.len() >= SHORTEST_GUESS && looks_secret(name));
    credentials.extend(guessed.map(|(_, value)| value.clone()));
    // A step that logs an object writes its text with JSON's escapes.
    let escaped = credentials.iter().map(|secret| serde_json::Value::from(secret.as_str()).to_string());
    let escaped: Vec<_> = escaped.filter_map(|json| Some(json.get(1..json.len() - 1)?.to_owned())).collect();
    credentials.extend(escaped);
    credentials.retain(|secret| !secret.is_empty());
    let mut secrets = SECRETS.write();
    secrets.extend(credentials);
    secrets.sort();
    secrets.dedup();
}

fn looks_secret(text: &str) -> bool {
    let text = text.to_ascii_lowercase();
    SECRET_WORDS.iter().any(|word| text.contains(word))
}

pub fn redact(text: &str) -> String {
    replace_secrets(text, |_| "***".into())
}

/// Like [`redact`], but every byte keeps its place, so that spans still fit.
pub(super) fn mask(text: &str) -> String {
    replace_secrets(text, |secret| secret.bytes().map(|byte| if byte == b'\n' { '\n' } else { '*' }).collect())
}

fn replace_secrets(text: &str, replacement: impl Fn(&str) -> String) -> String {
    let secrets = SECRETS.read();
    let known = secrets.iter().flat_map(|secret| text.match_indices(secret.as_str()));
    let mut spans: Vec<_> = known.map(|(start, secret)| start..start + secret.len()).chain(passwords(text)).collect();
    spans.sort_by_key(|span| span.start);
    let (mut result, mut done) = (String::with_capacity(text.len()), 0);
    for span in spans {
        if span.end > done {
            let start = span.start.max(done);
            result += &text[done..start];
            result += &replacement(&text[start..span.end]);
            done = span.end;
        }
    }
    result + &text[done..]
}

/// Passwords in a URI's user part or its query, and in JSON under a secret name.
fn passwords(text: &str) -> Vec<Range<usize>> {
    static PATTERN: OnceLock<Option<Regex>> = OnceLock::new();
    // Most runs never print a URI, and need not pay for compiling the pattern.
    if !(text.contains("://") && text.contains('@') || looks_secret(text)) {
        return Vec::new();
    }
    let pattern = PATTERN.get_or_init(|| {
        let name = format!("(?i-u:[a-z_.]*(?:{})[a-z_.]*)", SECRET_WORDS.map(regex::escape).join("|"));
        let json_text = r#""((?:[^"\\]|\\.)+)""#;
        let forms = [
            r#"://[^\s/:@"]*:([^\s"]+)@"#.to_owned(),
            format!(r#"[?&;]{name}=([^\s&;"]+)"#),
            format!(r#""{name}"\s*:\s*{json_text}"#),
            format!(r#""name"\s*:\s*"{name}"\s*,[^{{}}]*?"value"\s*:\s*{json_text}"#),
        ];
        Regex::new(&forms.join("|")).ok()
    });
    // Should a new word ever break the pattern, nothing is shown rather than everything.
    let Some(pattern) = pattern else { return Vec::from_iter(Some(0..text.len())) };
    pattern.captures_iter(text).filter_map(|groups| Some(groups.iter().skip(1).flatten().next()?.range())).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn passwords_are_hidden_wherever_they_stand() {
        for (text, expected) in [
            ("at mongodb://etl:p@ss/w0rd@db:27017/shop now", "at mongodb://etl:***@db:27017/shop now"),
            ("jdbc:x://db/a?user=etl&Password=hunter2&ssl=1", "jdbc:x://db/a?user=etl&Password=***&ssl=1"),
            (r#"{"secretAccessKey": "a\"b", "id": "x"}"#, r#"{"secretAccessKey": "***", "id": "x"}"#),
            (
                r#"{"name": "password", "type": "text", "value": "é1"}"#,
                r#"{"name": "password", "type": "text", "value": "***"}"#,
            ),
            ("mongodb://db:27017/shop for ada@example.com", "mongodb://db:27017/shop for ada@example.com"),
        ] {
            assert_eq!(redact(text), expected);
            assert_eq!(mask(text).len(), text.len());
        }
    }
}
