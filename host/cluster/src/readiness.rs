//! How many executors a scheduler has. Ballista would queue a job for ever on a cluster with none.

use std::time::{Duration, Instant};

use stepwell_frames::{Error, Result};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::time::{sleep, timeout};

use crate::TIME_TO_CONNECT;
use crate::address::Address;

const TIME_FOR_AN_EXECUTOR: Duration = Duration::from_secs(10);
/// In mid-job, long enough for a supervisor to start one again.
const TIME_FOR_A_REPLACEMENT: Duration = Duration::from_secs(30);

/// At the start of a run. Gives their number.
pub(crate) async fn wait_for_executors(address: &Address) -> Result<usize> {
    let start = Instant::now();
    loop {
        match count_executors(address).await? {
            0 if start.elapsed() < TIME_FOR_AN_EXECUTOR => sleep(Duration::from_millis(200)).await,
            0 => return Err(no_executors(address)),
            count => return Ok(count),
        }
    }
}

/// Ends only when the scheduler has had no executor for too long.
pub(crate) async fn wait_until_deserted(address: &Address) -> Error {
    let mut last_seen = Instant::now();
    while last_seen.elapsed() < TIME_FOR_A_REPLACEMENT {
        sleep(Duration::from_secs(1)).await;
        // A scheduler that does not answer is for the caller to notice.
        if !matches!(count_executors(address).await, Ok(0)) {
            last_seen = Instant::now();
        }
    }
    no_executors(address)
}

fn no_executors(address: &Address) -> Error {
    let advice = format!("start one with `stepwell executor --master df://{address}`");
    Error::new(format!("the scheduler at df://{address} has no executors; {advice}"))
}

async fn count_executors(address: &Address) -> Result<usize> {
    let page = timeout(TIME_TO_CONNECT, readiness_page(address)).await;
    let page = page.map_err(|_| address.unreachable("no answer"))?.map_err(|error| address.unreachable(error))?;
    let count = page.split_once("ready: ").and_then(|(_, rest)| rest.split([' ', '/']).next()?.parse().ok());
    count.ok_or_else(|| address.unreachable("something else is listening there"))
}

async fn readiness_page(address: &Address) -> std::io::Result<String> {
    const LONGEST: u64 = 4096;
    let mut socket = tokio::net::TcpStream::connect(address.to_string()).await?;
    socket.write_all(format!("GET /readyz HTTP/1.0\r\nHost: {address}\r\n\r\n").as_bytes()).await?;
    let mut page = Vec::new();
    socket.take(LONGEST).read_to_end(&mut page).await?;
    Ok(String::from_utf8_lossy(&page).into_owned())
}
