//! Reading: [`topics`] finds offsets, [`ranges`] shares them out, and each [`task`] of the [`scan`] fetches its share.

mod columns;
mod options;
mod ranges;
mod scan;
mod stream;
mod task;
mod topics;

use std::sync::Arc;

use stepwell_connector::{CallContext, Purpose, ReadRequest, Table, blocking};
use stepwell_error::{Result, bail};

pub use self::options::ReadOptions;
use self::scan::Messages;
pub use self::scan::Scan;
use self::stream::KafkaStream;
use self::topics::Topics;
use crate::settings;

pub async fn batch(request: &ReadRequest, context: &CallContext) -> Result<Table> {
    let topics = open(request, context)?;
    topics.options.check_for_batch()?;
    // So that a wrong address, login or topic fails the step that gave it.
    let asked = topics.clone();
    blocking(move || asked.check_existence(&asked.latest()?)).await?;
    Ok(Messages { topics, ranges: None }.into())
}

pub fn stream(request: &ReadRequest, context: &CallContext) -> Result<KafkaStream> {
    let topics = open(request, context)?;
    topics.options.check_for_stream()?;
    Ok(KafkaStream::new(topics))
}

fn open(request: &ReadRequest, context: &CallContext) -> Result<Arc<Topics>> {
    if request.schema.is_some() {
        bail!("Kafka's columns are fixed, so it takes no schema; parse `value` with from_json or from_csv");
    }
    let (client, mut given) = settings::split(&request.options, Purpose::Read)?;
    let mut options = ReadOptions::take(&mut given)?;
    given.finish("Kafka reader");
    let Some(subscription) = options.subscription.take() else {
        bail!("one of the options subscribe, subscribePattern and assign must say which Kafka topics to read");
    };
    Ok(Arc::new(Topics { connection: client.into_connection(&context.access)?, subscription, options }))
}
