//! Batches on their way to a server, while the next one is filled.

use std::collections::VecDeque;
use std::sync::Arc;

use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use stepwell_error::{Context, Result, bail};
use tokio::sync::RwLock;
use tokio::task::JoinHandle;

use super::log::Log;
use super::send::{Batch, Sender};

#[derive(Clone, Serialize, Deserialize)]
pub enum Route {
    Log(Log),
    /// Never on a cluster, where a task may run twice.
    #[serde(skip)]
    Direct(Arc<Sender>),
}

/// Every batch of one run of a job passes this. The tasks of a run that failed may linger, and must send no more.
#[derive(Default)]
pub struct Gate {
    state: Mutex<GateState>,
    /// Held for reading by each batch on its way.
    traffic: RwLock<()>,
}

#[derive(Default)]
struct GateState {
    is_closed: bool,
    was_used: bool,
}

impl Gate {
    /// Lets no more batches through, and tells whether any has passed.
    pub fn close(&self) -> bool {
        let mut state = self.state.lock();
        state.is_closed = true;
        state.was_used
    }

    /// Closes, and waits for the batches on their way. After that the counts are final.
    pub async fn drain(&self) {
        self.close();
        drop(self.traffic.write().await);
    }

    fn admits(&self) -> bool {
        let mut state = self.state.lock();
        state.was_used |= !state.is_closed;
        !state.is_closed
    }
}

/// The batches of one task.
pub struct Outbox {
    route: Route,
    gate: Arc<Gate>,
    token: String,
    /// How many batches may be on their way at once. With 1 they arrive in order.
    most_at_once: usize,
    batches_sent: u64,
    /// They run on when the job fails, so that it is known what they wrote.
    on_their_way: VecDeque<JoinHandle<Result<()>>>,
}

impl Outbox {
    pub fn new(route: Route, gate: Arc<Gate>, token: &str, keeps_order: bool) -> Self {
        let most_at_once = if keeps_order { 1 } else { 2 };
        Self { route, gate, token: token.to_owned(), most_at_once, batches_sent: 0, on_their_way: VecDeque::new() }
    }

    pub async fn send(&mut self, batch: Batch) -> Result<()> {
        if batch.count == 0 {
            return Ok(());
        }
        self.wait_until_at_most(self.most_at_once - 1).await?;
        let (route, gate, token, place) =
            (self.route.clone(), self.gate.clone(), self.token.clone(), self.batches_sent);
        self.batches_sent += 1;
        self.on_their_way.push_back(tokio::spawn(async move {
            let _on_its_way = gate.traffic.read().await;
            if !gate.admits() {
                bail!(Cancelled: "the write was stopped");
            }
            match route {
                Route::Log(log) => log.append(&token, place, batch).await,
                Route::Direct(sender) => sender.deliver(&batch).await,
            }
        }));
        Ok(())
    }

    pub async fn close(mut self) -> Result<()> {
        self.wait_until_at_most(0).await
    }

    async fn wait_until_at_most(&mut self, count: usize) -> Result<()> {
        while self.on_their_way.len() > count
            && let Some(oldest) = self.on_their_way.pop_front()
        {
            oldest.await.cannot("finish", "a write to MongoDB")??;
        }
        Ok(())
    }
}
