//! Options as Spark takes them, for a reader, a writer or a function such as `from_json`.

use serde::{Deserialize, Serialize};

use crate::{Result, invalid};

/// Names ignore case, and the last of a repeated option wins.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct OptionList(pub Vec<(String, String)>);

impl OptionList {
    pub fn text(&self, name: &str) -> Option<&str> {
        self.0.iter().rfind(|(given, _)| given.eq_ignore_ascii_case(name)).map(|(_, value)| value.as_str())
    }

    pub fn flag(&self, name: &str) -> Result<Option<bool>> {
        let Some(value) = self.text(name) else { return Ok(None) };
        let flag = value.trim().to_ascii_lowercase().parse();
        flag.map(Some).map_err(|_| invalid!("the option {name} must be true or false, not '{value}'"))
    }

    pub fn remove(&mut self, name: &str) {
        self.0.retain(|(given, _)| !given.eq_ignore_ascii_case(name));
    }
}

impl<N: AsRef<str>, V: AsRef<str>> FromIterator<(N, V)> for OptionList {
    fn from_iter<I: IntoIterator<Item = (N, V)>>(pairs: I) -> Self {
        Self(pairs.into_iter().map(|(name, value)| (name.as_ref().to_owned(), value.as_ref().to_owned())).collect())
    }
}
