//! Who is calling, and what the operator granted them.

use std::fmt::Display;

use stepwell_connector::Access;
use stepwell_error::{Result, bail};

/// The names of one kind that a package may use.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Allowed {
    All,
    /// Compared without regard to case.
    Only(Vec<String>),
}

impl Allowed {
    pub(crate) fn contains(&self, name: &str) -> bool {
        match self {
            Self::All => true,
            Self::Only(names) => names.iter().any(|allowed| allowed.to_lowercase() == name.to_lowercase()),
        }
    }
}

#[derive(Debug, Clone)]
pub struct Caller {
    /// The package's name, as `--grant` spells it.
    pub package: String,
    /// The paths and the hosts that it may reach.
    pub access: Access,
    /// The views that it may read, make and drop. Naming a function takes them all.
    pub views: Allowed,
}

impl Caller {
    /// One who holds every grant.
    pub fn unrestricted(package: &str) -> Self {
        Self { package: package.into(), access: Access::everything(), views: Allowed::All }
    }

    pub(crate) fn check_view(&self, name: &str) -> Result<()> {
        self.require(self.views.contains(name), format_args!("use the view `{name}`"), format_args!("views={name}"))
    }

    pub(crate) fn check_all_views(&self, action: &str) -> Result<()> {
        self.require(self.views == Allowed::All, action, "views")
    }

    /// A refusal names the grant that would allow the action.
    pub fn require(&self, allowed: bool, action: impl Display, grant: impl Display) -> Result<()> {
        let package = &self.package;
        if !allowed {
            bail!(Denied: "package {package} may not {action}; to allow it, add --grant {package}:{grant}");
        }
        Ok(())
    }
}
