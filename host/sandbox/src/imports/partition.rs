use std::collections::HashMap;
use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;

use parking_lot::Mutex;
use stepwell_frames::convert::Zone;
use stepwell_frames::{Encoding, Upstream};
use wasmtime::Result;

use super::{ONLY_IN_A_STEP, Reply, State};
use crate::batches;
use crate::bindings::partition::Host;
use crate::limits::{exceeded, format_size};

/// What one message costs the host beyond its bytes.
const MESSAGE_BYTES: usize = 64;

/// Where a `map-batches` kernel gets more input.
pub(crate) struct KernelInput {
    pub upstream: Arc<Upstream>,
    pub encoding: Encoding,
    pub zone: Zone,
}

/// What a package's kernels have left for its running steps, by address.
#[derive(Default)]
pub(crate) struct Mailboxes(Mutex<HashMap<u64, Mailbox>>);

#[derive(Default)]
struct Mailbox {
    messages: Vec<Vec<u8>>,
    bytes: usize,
}

impl Mailboxes {
    fn open(&self) -> u64 {
        let address = RandomState::new().hash_one(());
        self.0.lock().insert(address, Mailbox::default());
        address
    }

    pub fn close(&self, address: u64) {
        self.0.lock().remove(&address);
    }
}

impl Host for State {
    fn next_batch(&mut self) -> Reply<Option<Vec<u8>>> {
        let Some(KernelInput { upstream, encoding, zone }) = &self.kernel_input else {
            return Ok(Err("only a kernel of map-batches has a next batch".into()));
        };
        let next = self.meter.excluding(|| {
            upstream.wait_for_next()?.map(|batch| batches::encode(&batch, *encoding, self.layout, zone)).transpose()
        });
        if matches!(next, Ok(Some(_))) {
            self.output.end_call();
            self.begin_call();
        }
        Ok(next)
    }

    fn mailbox(&mut self) -> Reply<u64> {
        if self.call.is_none() {
            return Ok(Err(ONLY_IN_A_STEP.into()));
        }
        Ok(Ok(*self.mailbox.get_or_insert_with(|| self.code.mailboxes.open())))
    }

    fn post(&mut self, address: u64, message: Vec<u8>) -> Reply<()> {
        if self.code.is_imported {
            return Ok(Err("a kernel on a cluster cannot reach its step".into()));
        }
        let mut mailboxes = self.code.mailboxes.0.lock();
        let Some(mailbox) = mailboxes.get_mut(&address) else { return Ok(Ok(())) };
        let (bytes, limit) = (mailbox.bytes + message.len() + MESSAGE_BYTES, self.code.limits.value_size);
        if bytes > limit {
            return Ok(Err(exceeded(format!("more than {} waits for the step", format_size(limit)), "value-size")));
        }
        mailbox.bytes = bytes;
        mailbox.messages.push(message);
        Ok(Ok(()))
    }

    fn receive(&mut self) -> Result<Vec<Vec<u8>>> {
        let mut mailboxes = self.code.mailboxes.0.lock();
        let mailbox = self.mailbox.and_then(|address| mailboxes.get_mut(&address));
        Ok(mailbox.map(|mailbox| std::mem::take(mailbox).messages).unwrap_or_default())
    }
}
