//! `writeStream`. As in Spark, its setters change the object and return it.

use std::cell::RefCell;
use std::fmt;
use std::rc::Rc;

use stepwell_sdk::streams::{self, Sink};
use stepwell_sdk::{Destination, context};

use super::{BatchFunction, Trigger, queries};
use crate::arguments::{Arguments, members};
use crate::io::{Settings, paths_or_option};
use crate::{DataFrame, Error, Object, Result, Value};

#[derive(Clone)]
pub struct StreamWriter(Rc<RefCell<State>>);

struct State {
    source: DataFrame,
    /// Its `mode` is the output mode.
    settings: Settings,
    trigger: Trigger,
    function: Option<BatchFunction>,
}

impl fmt::Debug for StreamWriter {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("StreamWriter")
    }
}

impl PartialEq for StreamWriter {
    fn eq(&self, other: &Self) -> bool {
        Rc::ptr_eq(&self.0, &other.0)
    }
}

impl StreamWriter {
    pub(crate) fn new(source: DataFrame) -> Self {
        let mut settings = Settings::default();
        settings.mode = "append".into();
        Self(Rc::new(RefCell::new(State { source, settings, trigger: Trigger::Milliseconds(0), function: None })))
    }

    /// `foreachBatch`, which the binding has to call, since only it knows its functions.
    pub fn set_function(&self, function: BatchFunction) {
        self.0.borrow_mut().function = Some(function);
    }

    fn set(&self, arguments: &mut Arguments) -> Result<Object> {
        let State { settings, trigger, function, .. } = &mut *self.0.borrow_mut();
        match arguments.member {
            "outputMode" => settings.mode = arguments.take()?,
            "queryName" => settings.options.push(("queryName".into(), arguments.take()?)),
            "trigger" => match arguments.take()? {
                Object::Trigger(given) => *trigger = given,
                _ => return Err(arguments.mismatch()),
            },
            setter => {
                function.take_if(|_| setter == "format");
                settings.set(arguments)?;
            }
        }
        Ok(Object::StreamWriter(self.clone()))
    }

    fn start(&self, arguments: &mut Arguments) -> Result<Value> {
        let State { source, settings, trigger, function } = &*self.0.borrow();
        let (Settings { format, options, mode, partition_by, .. }, path) = settings.for_call("save");
        let path = paths_or_option(arguments.optional().into_iter().collect(), path)?.pop();
        arguments.end()?;
        let has_checkpoint = options.iter().any(|(name, _)| name.eq_ignore_ascii_case("checkpointLocation"))
            || context::setting("spark.sql.streaming.checkpointLocation").is_some();
        let sink = match function {
            None if ["console", "memory"].contains(&format.as_str()) => {
                return Err(Error::refused(format!("the {format} sink is not supported; use foreachBatch")));
            }
            None if !has_checkpoint => return Err(Error::analysis("the query needs the option checkpointLocation")),
            None => Sink::Write(Destination { format, path, mode, partition_by, options }),
            Some(_) if !partition_by.is_empty() => return Err(Error::analysis("foreachBatch takes no partitionBy")),
            Some(_) if mode.eq_ignore_ascii_case("complete") => {
                return Err(Error::refused("the output mode complete is not supported, since it needs an aggregation"));
            }
            Some(_) => Sink::EachBatch(options),
        };
        let query = streams::start(source.frame(), &sink, (*trigger).into())?;
        queries::remember(query.clone(), function.clone(), !matches!(trigger, Trigger::Milliseconds(_)));
        Ok(query.into())
    }
}

members!(pub STREAM_WRITER(this: &StreamWriter, arguments) {
    "format" | "option" | "options" | "partitionBy" | "outputMode" | "queryName" | "trigger" => this.set(arguments)?,
    "foreachBatch" => Err::<Value, _>(arguments.mismatch())?,
    "start" => this.start(arguments)?,
});
