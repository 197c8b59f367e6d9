use stepwell_frames::{IfExists, TableSource, TableWriter};
use wasmtime::component::Resource;

use super::{Reply, State};
use crate::batches;
use crate::bindings::catalog::{Host, TableInfo};
use crate::bindings::frames::{Destination, Frame, Options};

impl Host for State {
    fn save_as_table(&mut self, rows: Resource<Frame>, name: String, destination: Destination) -> Reply<()> {
        self.with_frame(&rows, |rows, call| {
            let (observer, place) = (&call.providers.frame_observer, call.context.place());
            observer.writing(place, rows)?;
            let writer = TableWriter { caller: &call.grants.caller, progress: &observer.rows(place) };
            call.providers.session.save_as_table(writer, &name, destination.try_into()?, rows)
        })
    }

    fn create_table(&mut self, name: String, format: String, schema: Option<String>, options: Options) -> Reply<()> {
        let limits = self.code.limits;
        Ok(self.with_session(|session, caller| {
            schema.iter().try_for_each(|schema| batches::parse_schema(schema, &limits).map(drop))?;
            let source = TableSource { format: Some(format), schema, partition_by: Vec::new(), options };
            session.create_table(caller, &name, source, IfExists::Fail)
        }))
    }

    fn find_table(&mut self, name: String) -> Reply<Option<TableInfo>> {
        let found = self.with_session(|session, caller| session.table_info(caller, &name));
        Ok(found.map(|found| found.map(|(kind, partition_by)| TableInfo { kind: kind.into(), partition_by })))
    }

    fn has_database(&mut self, name: String) -> Reply<bool> {
        Ok(self.with_session(|session, caller| session.has_database(caller, &name)))
    }
}
