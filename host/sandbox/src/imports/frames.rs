use std::sync::atomic::Ordering;

use stepwell_frames::{self as engine, Caller, KernelRef, ScalarFunction, Session};
use wasmtime::Result;
use wasmtime::component::Resource;

use super::{Call, ONLY_IN_A_STEP, Reply, State};
use crate::batches;
use crate::bindings::batches::{self as wit, Column, Encoding, KernelCall};
use crate::bindings::frames::{
    Cursor, Destination, Frame, Grouping, Host, HostCursor, HostFrame, JoinCondition, Options, Pivot, SetOperation,
    Syntax,
};
use crate::handles::Held;

/// How much SQL one call can make the host keep.
const MOST_CHECKED_SQL_BYTES: usize = 64 << 10;

type Handle = Resource<Frame>;

impl State {
    pub(super) fn with_session<T>(
        &mut self,
        work: impl FnOnce(&Session, &Caller) -> engine::Result<T>,
    ) -> Result<T, String> {
        self.serve(|call| Ok(work(&call.providers.session, &call.grants.caller)?))
    }

    fn new_frame(&mut self, make: impl FnOnce(&Session, &Caller) -> engine::Result<engine::Frame>) -> Reply<Handle> {
        let frame = self.with_session(make);
        self.hold(frame.map(Held::Frame))
    }

    pub(super) fn with_frame<T>(
        &mut self,
        handle: &Handle,
        work: impl FnOnce(&engine::Frame, &Call) -> engine::Result<T>,
    ) -> Reply<T> {
        let frame = self.handles.frame(handle)?.clone();
        Ok(self.serve(|call| Ok(work(&frame, call)?)))
    }

    fn derive(
        &mut self,
        handle: &Handle,
        make: impl FnOnce(&engine::Frame, &Caller) -> engine::Result<engine::Frame>,
    ) -> Reply<Handle> {
        let frame = self.handles.frame(handle)?.clone();
        self.new_frame(|_, caller| make(&frame, caller))
    }

    fn kernel(&self, kernel: KernelCall) -> Result<KernelRef, String> {
        let call = self.call.as_ref().ok_or(ONLY_IN_A_STEP)?;
        call.providers.kernels.reference(&self.code, kernel.name, kernel.config, kernel.encoding.into(), &call.permit())
    }
}

impl Call {
    fn count_rows(&self, rows: u64) {
        self.providers.frame_observer.rows(self.context.place()).fetch_add(rows, Ordering::Relaxed);
    }
}

impl Host for State {
    fn read(&mut self, format: String, paths: Vec<String>, schema: Option<String>, options: Options) -> Reply<Handle> {
        let limits = self.code.limits;
        self.new_frame(|session, caller| {
            schema.iter().try_for_each(|schema| batches::parse_schema(schema, &limits).map(drop))?;
            session.read(caller, &format, &paths, schema.as_deref(), &options)
        })
    }

    fn from_batches(&mut self, schema: String, encoding: Encoding, encoded: Vec<Vec<u8>>) -> Reply<Handle> {
        let limits = self.code.limits;
        self.new_frame(|session, _| {
            let (schema, mut decoded) = (batches::parse_schema(&schema, &limits)?, Vec::new());
            for bytes in encoded {
                decoded.extend(batches::decode(bytes, encoding.into(), &schema, session.zone(), &limits)?);
            }
            session.from_batches(schema, decoded)
        })
    }

    fn sql(&mut self, query: String, tables: Vec<(String, Handle)>) -> Reply<Handle> {
        let tables = tables.into_iter().map(|(name, handle)| Ok((name, self.handles.frame(&handle)?.clone())));
        let tables = tables.collect::<Result<Vec<_>>>()?;
        self.new_frame(|session, caller| session.sql(caller, &query, &tables))
    }

    fn view(&mut self, name: String) -> Reply<Handle> {
        self.new_frame(|session, caller| session.view(caller, &name))
    }

    fn view_names(&mut self) -> Reply<Vec<String>> {
        Ok(self.with_session(|session, caller| Ok(session.view_names(caller))))
    }

    fn drop_view(&mut self, name: String) -> Reply<bool> {
        Ok(self.with_session(|session, caller| session.drop_view(caller, &name)))
    }

    fn define_function(&mut self, name: Option<String>, function: wit::ScalarFunction) -> Reply<String> {
        let (kernel, parameters, returns) = (self.kernel(function.kernel), function.parameters, function.returns);
        Ok(self.with_session(|session, caller| {
            session.define_function(caller, name.as_deref(), ScalarFunction { kernel: kernel?, parameters, returns })
        }))
    }

    fn check_syntax(&mut self, text: String, syntax: Syntax) -> Reply<()> {
        let outcome = self.meter.excluding(|| engine::check_syntax(&text, syntax.into()));
        let kept: usize = self.checked_sql.iter().map(|(text, _)| text.len()).sum();
        if outcome.is_ok() && kept + text.len() <= MOST_CHECKED_SQL_BYTES {
            self.checked_sql.push((text, syntax.into()));
        }
        Ok(outcome.map_err(Into::into))
    }
}

impl HostFrame for State {
    fn duplicate(&mut self, frame: Handle) -> Result<Handle> {
        let frame = self.handles.frame(&frame)?.clone();
        self.handles.add(Held::Frame(frame))
    }

    fn columns(&mut self, frame: Handle) -> Result<Vec<Column>> {
        Ok(self.handles.frame(&frame)?.columns().into_iter().map(Into::into).collect())
    }

    fn column_reference(&mut self, frame: Handle, name: String) -> Reply<String> {
        self.with_frame(&frame, |frame, _| frame.column_reference(&name))
    }

    fn select(&mut self, frame: Handle, expressions: Vec<String>) -> Reply<Handle> {
        self.derive(&frame, |frame, caller| frame.select(caller, &expressions))
    }

    fn with_columns(&mut self, frame: Handle, columns: Vec<(String, String)>) -> Reply<Handle> {
        self.derive(&frame, |frame, caller| frame.with_columns(caller, &columns))
    }

    fn with_names(&mut self, frame: Handle, names: Vec<String>) -> Reply<Handle> {
        self.derive(&frame, |frame, _| frame.with_names(&names))
    }

    fn without(&mut self, frame: Handle, columns: Vec<String>) -> Reply<Handle> {
        self.derive(&frame, |frame, _| frame.without(&columns))
    }

    fn alias(&mut self, frame: Handle, name: String) -> Reply<Handle> {
        self.derive(&frame, |frame, _| frame.alias(&name))
    }

    fn filter(&mut self, frame: Handle, condition: String) -> Reply<Handle> {
        self.derive(&frame, |frame, caller| frame.filter(caller, &condition))
    }

    fn join(&mut self, frame: Handle, other: Handle, kind: String, condition: JoinCondition) -> Reply<Handle> {
        let other = self.handles.frame(&other)?.clone();
        self.derive(&frame, |frame, caller| frame.join(caller, &other, &kind, condition.into()))
    }

    fn aggregate(
        &mut self,
        frame: Handle,
        keys: Vec<String>,
        aggregates: Vec<String>,
        grouping: Grouping,
        pivot: Option<Pivot>,
    ) -> Reply<Handle> {
        let pivot = pivot.map(|Pivot { column, values }| engine::Pivot { column, values });
        self.derive(&frame, |frame, caller| frame.aggregate(caller, &keys, &aggregates, grouping.into(), pivot))
    }

    fn combine(&mut self, frame: Handle, other: Handle, operation: SetOperation) -> Reply<Handle> {
        let other = self.handles.frame(&other)?.clone();
        self.derive(&frame, |frame, _| frame.combine(&other, operation.into()))
    }

    fn distinct(&mut self, frame: Handle, columns: Vec<String>) -> Reply<Handle> {
        self.derive(&frame, |frame, _| frame.distinct(&columns))
    }

    fn sort(&mut self, frame: Handle, orders: Vec<String>, within_partitions: bool) -> Reply<Handle> {
        self.derive(&frame, |frame, caller| frame.sort(caller, &orders, within_partitions))
    }

    fn limit(&mut self, frame: Handle, offset: u64, count: Option<u64>) -> Reply<Handle> {
        self.derive(&frame, |frame, _| frame.limit(offset, count))
    }

    fn repartition(&mut self, frame: Handle, count: Option<u32>, by: Vec<String>) -> Reply<Handle> {
        self.derive(&frame, |frame, caller| frame.repartition(caller, count, &by))
    }

    fn map_batches(
        &mut self,
        frame: Handle,
        kernel: KernelCall,
        schema: String,
        partition_by: Vec<String>,
        sort_by: Vec<String>,
    ) -> Reply<Handle> {
        let (kernel, limits) = (self.kernel(kernel), self.code.limits);
        self.derive(&frame, |frame, caller| {
            batches::parse_schema(&schema, &limits)?;
            frame.map_batches(caller, kernel?, &schema, &partition_by, &sort_by)
        })
    }

    fn parse(&mut self, frame: Handle, format: String, schema: Option<String>, options: Options) -> Reply<Handle> {
        self.derive(&frame, |frame, _| frame.parse(&format, schema.as_deref(), &options))
    }

    fn set_cached(&mut self, frame: Handle, cached: bool) -> Reply<()> {
        self.with_frame(&frame, |frame, _| frame.set_cached(cached))
    }

    fn create_view(&mut self, frame: Handle, name: String) -> Reply<()> {
        self.with_frame(&frame, |frame, call| frame.create_view(&call.grants.caller, &name))
    }

    fn count(&mut self, frame: Handle) -> Reply<u64> {
        self.with_frame(&frame, |frame, call| frame.count().inspect(|rows| call.count_rows(*rows)))
    }

    fn rows(&mut self, frame: Handle, encoding: Encoding) -> Reply<Resource<Cursor>> {
        let cursor = self.with_frame(&frame, |frame, _| frame.rows())?;
        self.hold(cursor.map(|cursor| Held::Cursor(cursor, encoding.into())))
    }

    fn write(&mut self, frame: Handle, destination: Destination) -> Reply<()> {
        self.with_frame(&frame, |frame, call| {
            let (frame_observer, place) = (&call.providers.frame_observer, call.context.place());
            let destination = destination.try_into()?;
            frame_observer.writing(place, frame)?;
            if call.providers.is_rehearsal {
                return Ok(());
            }
            frame.write(&call.grants.caller, destination, frame_observer.rows(place))
        })
    }

    fn explain(&mut self, frame: Handle) -> Reply<String> {
        self.with_frame(&frame, |frame, _| frame.explain())
    }

    fn drop(&mut self, frame: Handle) -> Result<()> {
        self.handles.remove(&frame);
        Ok(())
    }
}

impl HostCursor for State {
    fn next(&mut self, cursor: Resource<Cursor>) -> Reply<Option<Vec<u8>>> {
        let (cursor, encoding) = self.handles.cursor(&cursor)?;
        let Some(call) = &self.call else { return Ok(Err(ONLY_IN_A_STEP.into())) };
        Ok(self.meter.excluding(|| {
            let Some(batch) = cursor.next().transpose()? else { return Ok(None) };
            call.count_rows(batch.num_rows() as u64);
            batches::encode(&batch, encoding, self.layout, call.providers.session.zone()).map(Some)
        }))
    }

    fn drop(&mut self, cursor: Resource<Cursor>) -> Result<()> {
        self.handles.remove(&cursor);
        Ok(())
    }
}
