use wasmtime::{Result, bail};

use super::State;
use crate::Layout;
use crate::bindings::layouts;

impl layouts::Host for State {
    fn set_layout(&mut self, layout: layouts::Layout) -> Result<()> {
        self.layout = match layout {
            layouts::Layout::ByRow => Layout::ByRow,
            layouts::Layout::ByColumn => Layout::ByColumn,
            layouts::Layout::ByColumnInUtc => Layout::ByColumnInUtc,
        };
        Ok(())
    }

    fn hand_over(&mut self, batch: String) -> Result<()> {
        self.handed_over = if batch.is_ascii() {
            batch.into_bytes()
        } else {
            let Ok(bytes) = batch.chars().map(u8::try_from).collect::<Result<Vec<_>, _>>() else {
                bail!("it handed over a batch with a character that stands for no byte");
            };
            bytes
        };
        Ok(())
    }
}

impl State {
    /// The batch that a kernel or a reader means by what it has `returned`.
    pub fn batch_meant_by(&mut self, returned: Vec<u8>) -> Vec<u8> {
        let handed_over = std::mem::take(&mut self.handed_over);
        if returned.is_empty() { handed_over } else { returned }
    }
}
