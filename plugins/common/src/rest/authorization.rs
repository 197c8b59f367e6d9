//! `BasicAuthorization` and `SessionAuthorization`.

use std::cell::RefCell;
use std::collections::BTreeMap;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use stepwell_sdk::http::Client;
use stepwell_sdk::{FromValue, Result, Value, bail};

use crate::fields::Fields;

const PACKAGE: &str = "com.acxiom.pipeline.api";
const BASIC: &str = "BasicAuthorization";
const SESSION: &str = "SessionAuthorization";

thread_local! {
    /// The cookies of each login. Later steps mostly run in the same instance, and one that does not logs in again.
    static SESSIONS: RefCell<BTreeMap<Authorization, String>> = const { RefCell::new(BTreeMap::new()) };
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Authorization {
    username: String,
    password: String,
    /// Where a session begins. With none, this is HTTP Basic.
    auth_url: Option<String>,
}

impl Authorization {
    /// `class` may have its package before it.
    pub fn of_class(class: &str, mut fields: Fields) -> Result<Self> {
        let mut needed = |name: &str| -> Result<String> {
            Ok(fields.text(name)?.ok_or_else(|| format!("the `{name}` of the authorization has no value"))?)
        };
        let auth_url = match class.rsplit('.').next().unwrap_or_default() {
            BASIC => None,
            SESSION => Some(needed("authUrl")?),
            "" => bail!("an authorization needs a class: {PACKAGE}.{BASIC} or {PACKAGE}.{SESSION}"),
            other => bail!("the authorization {other} is not supported; {BASIC} and {SESSION} are"),
        };
        Ok(Self { username: needed("username")?, password: needed("password")?, auth_url })
    }

    /// The header for a request. `client` logs in, if that has not been done.
    pub fn header(&self, client: &Client) -> Result<(&'static str, String)> {
        let Some(auth_url) = &self.auth_url else {
            let login = BASE64_STANDARD.encode(format!("{}:{}", self.username, self.password));
            return Ok(("authorization", format!("Basic {login}")));
        };
        if let Some(cookies) = SESSIONS.with_borrow(|sessions| sessions.get(self).cloned()) {
            return Ok(("cookie", cookies));
        }
        let cookies = self.log_in(client, auth_url).map_err(|error| format!("cannot log in: {error}"))?;
        SESSIONS.with_borrow_mut(|sessions| sessions.insert(self.clone(), cookies.clone()));
        Ok(("cookie", cookies))
    }

    /// Tells whether there was one.
    pub fn forget_session(&self) -> bool {
        SESSIONS.with_borrow_mut(|sessions| sessions.remove(self)).is_some()
    }

    fn log_in(&self, client: &Client, auth_url: &str) -> Result<String> {
        // The cookies often come with a redirect, and the password must not follow one.
        let request = client.clone().redirects(0).post(auth_url);
        let response =
            request.json(&serde_json::json!({ "username": self.username, "password": self.password }))?.send()?;
        let status = response.status;
        let response = if status >= 400 { response.error_for_status()? } else { response };
        let set_cookies = response.headers.iter().filter(|(name, _)| name == "set-cookie");
        // What follows the first `;` is for the client, such as the cookie's path and its lifetime.
        let cookies: Vec<_> = set_cookies.filter_map(|(_, value)| value.split(';').next()).map(str::trim).collect();
        if cookies.is_empty() {
            bail!("the `authUrl` answered with status {status} and no Set-Cookie header");
        }
        Ok(cookies.join("; "))
    }
}

impl FromValue for Authorization {
    fn type_name() -> String {
        "Authorization".into()
    }

    fn from_value(value: Value) -> Result<Self> {
        let fields = Fields::of(value)?;
        Self::of_class(&fields.class.clone(), fields)
    }
}

impl From<Authorization> for Value {
    fn from(Authorization { username, password, auth_url }: Authorization) -> Self {
        let class = format!("{PACKAGE}.{}", if auth_url.is_some() { SESSION } else { BASIC });
        let login = [("username", username), ("password", password)].into_iter();
        let fields = login.chain(auth_url.map(|url| ("authUrl", url)));
        Self::object(&class, fields.map(|(name, text)| (name, text.into())))
    }
}
