//! `--master`: where frames are computed.

use std::num::NonZeroUsize;

use stepwell_frames::Session;

pub enum Master {
    /// `None` uses every core.
    Local(Option<NonZeroUsize>),
    #[cfg(feature = "cluster")]
    Cluster(stepwell_cluster::Address),
}

impl Master {
    pub fn parse(url: &str) -> Result<Self, String> {
        if url.starts_with("df://") {
            #[cfg(feature = "cluster")]
            return stepwell_cluster::Address::parse(url).map(Self::Cluster).map_err(String::from);
            #[cfg(not(feature = "cluster"))]
            return Err("this Stepwell was built without the Cargo feature `cluster`".into());
        }
        // Spark also has `local[THREADS,FAILURES]`.
        let bracketed = url.strip_prefix("local[").and_then(|rest| rest.strip_suffix(']')?.split(',').next());
        match (url, bracketed.map(str::trim)) {
            ("local", _) => Ok(Self::Local(Some(NonZeroUsize::MIN))),
            (_, Some("*")) => Ok(Self::Local(None)),
            (_, Some(threads)) => threads
                .parse()
                .map(|threads| Self::Local(Some(threads)))
                .map_err(|_| format!("the master {url} needs a number of threads, as in local[4] or local[*]")),
            _ => Err(format!(
                "Stepwell cannot use the master {url}. Leave --master out to run on this machine, or start \
                 `stepwell scheduler` and `stepwell executor` and pass --master df://HOST:PORT"
            )),
        }
    }

    pub fn threads(&self) -> Option<NonZeroUsize> {
        match self {
            Self::Local(threads) => *threads,
            #[cfg(feature = "cluster")]
            Self::Cluster(_) => None,
        }
    }

    /// Sends the session's later jobs here.
    #[cfg_attr(not(feature = "cluster"), expect(unused_variables))]
    pub fn connect(&self, session: &Session) -> stepwell_frames::Result<()> {
        match self {
            Self::Local(_) => Ok(()),
            #[cfg(feature = "cluster")]
            Self::Cluster(address) => stepwell_cluster::connect(session, address),
        }
    }
}
