//! Logging in with a name and a password. No message here quotes the JAAS text, which holds the password.

use std::iter::Peekable;
use std::str::Chars;

use stepwell_connector::Options;
use stepwell_error::{Result, bail};

use super::NativeSettings;

const MECHANISMS: [&str; 3] = ["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"];
const JAAS_FORM: &str = "the option kafka.sasl.jaas.config must have the form: \
    org.apache.kafka.common.security.plain.PlainLoginModule required username=\"NAME\" password=\"PASSWORD\";";

pub struct Sasl {
    mechanism: Option<String>,
    username: Option<String>,
    password: Option<String>,
}

impl Sasl {
    pub fn take(options: &mut Options) -> Result<Self> {
        options.accept(&["kafka.sasl.kerberos.service.name"]);
        let mechanism = options.text("kafka.sasl.mechanism").map(|name| name.trim().to_ascii_uppercase());
        if let Some(name) = mechanism.as_ref().filter(|name| !MECHANISMS.contains(&name.as_str())) {
            bail!(Unsupported: "the SASL mechanism {name} is not supported; these are: {}", MECHANISMS.join(", "));
        }
        let (username, password) = (options.text("kafka.sasl.username"), options.text("kafka.sasl.password"));
        let mut sasl = Self { mechanism, username, password };
        if let Some(jaas) = options.text("kafka.sasl.jaas.config") {
            if sasl.has_login() {
                bail!("give the login in kafka.sasl.jaas.config, or in kafka.sasl.username and .password, not in both");
            }
            sasl.read_jaas(&jaas)?;
        }
        Ok(sasl)
    }

    pub fn has_login(&self) -> bool {
        self.username.is_some() || self.password.is_some()
    }

    pub fn apply(self, settings: &mut NativeSettings) -> Result<()> {
        let Some(mechanism) = self.mechanism else {
            bail!(Unsupported:
                "Kerberos, the default SASL mechanism, is not supported; set kafka.sasl.mechanism to one of {}",
                MECHANISMS.join(", ")
            );
        };
        let (Some(username), Some(password)) = (self.username, self.password) else {
            bail!("SASL needs a name and a password: {JAAS_FORM}");
        };
        settings.insert("sasl.mechanism".into(), mechanism);
        settings.insert("sasl.username".into(), username);
        settings.insert("sasl.password".into(), password);
        Ok(())
    }

    /// `MODULE FLAG NAME=VALUE ... ;`
    fn read_jaas(&mut self, text: &str) -> Result<()> {
        let Some(tokens) = tokens(text) else { bail!("a quote is not closed; {JAAS_FORM}") };
        let tokens = tokens.strip_suffix(&[Token::End]).unwrap_or(&tokens);
        let [Token::Word(module), Token::Word(_flag), entries @ ..] = tokens else { bail!("{JAAS_FORM}") };
        // Some platforms move the classes to another package.
        if !module.ends_with(".PlainLoginModule") && !module.ends_with(".ScramLoginModule") {
            bail!(Unsupported: "kafka.sasl.jaas.config supports only PlainLoginModule and ScramLoginModule");
        }
        for entry in entries.chunks(3) {
            let [Token::Word(name), Token::Equals, Token::Word(value)] = entry else { bail!("{JAAS_FORM}") };
            match name.as_str() {
                "username" => self.username = Some(value.clone()),
                "password" => self.password = Some(value.clone()),
                "tokenauth" if value.eq_ignore_ascii_case("true") => {
                    bail!(Unsupported: "Kafka's delegation tokens (tokenauth) are not supported")
                }
                // The two modules pass over any other entry.
                _ => {}
            }
        }
        Ok(())
    }
}

#[derive(PartialEq)]
enum Token {
    Word(String),
    Equals,
    End,
}

/// `None` if a quote is not closed.
fn tokens(text: &str) -> Option<Vec<Token>> {
    let (mut letters, mut tokens) = (text.chars().peekable(), Vec::new());
    while let Some(letter) = letters.next() {
        tokens.push(match letter {
            _ if letter.is_whitespace() => continue,
            '=' => Token::Equals,
            ';' => Token::End,
            '"' | '\'' => Token::Word(quoted(&mut letters, letter)?),
            _ => {
                let rest = std::iter::from_fn(|| letters.next_if(|c| !c.is_whitespace() && !"=;\"'".contains(*c)));
                Token::Word(std::iter::once(letter).chain(rest).collect())
            }
        });
    }
    Some(tokens)
}

/// With the escapes of Java's `StreamTokenizer`.
fn quoted(letters: &mut Peekable<Chars<'_>>, quote: char) -> Option<String> {
    let mut text = String::new();
    loop {
        text.push(match letters.next()? {
            letter if letter == quote => return Some(text),
            '\\' => match letters.next()? {
                'a' => '\x07',
                'b' => '\x08',
                'f' => '\x0c',
                'n' => '\n',
                'r' => '\r',
                't' => '\t',
                'v' => '\x0b',
                first @ '0'..='7' => {
                    let more_digits = if first <= '3' { 2 } else { 1 };
                    let rest = std::iter::from_fn(|| letters.next_if(|c| c.is_digit(8))).take(more_digits);
                    let digits: String = std::iter::once(first).chain(rest).collect();
                    char::from(u8::from_str_radix(&digits, 8).ok()?)
                }
                other => other,
            },
            letter => letter,
        });
    }
}
