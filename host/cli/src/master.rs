//! `--master`: where frames are computed.

use std::num::NonZeroUsize;

use stepwell_cluster::Address;

pub enum Master {
    /// `None` uses every core.
    Local(Option<NonZeroUsize>),
    Cluster(Address),
}

impl Master {
    pub fn parse(url: &str) -> Result<Self, String> {
        if url.starts_with("df://") {
            return Address::parse(url).map(Self::Cluster).map_err(|error| error.to_string());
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
}
